// The controls for all but the time, and the facts at the foot of the panel.

import { $, element, fill, setText } from "./dom.js";
import { DAY } from "./timeline.js";
import { AVOIDABLE } from "./words.js";

const REACH_MINUTES = [3, 6, 9, 15, 30, 45, 60];

// The choice, as far as this server can answer it. A link may be for another.
export function allowed(choice, { exclude, limits }) {
  return {
    ...choice,
    avoid: choice.avoid.filter((kind) => exclude.includes(kind)),
    within: Math.min(choice.within, Math.floor(limits.within) / 60),
  };
}

export function showOptions({ places, isRoute, within, avoid }, info, choose) {
  $("route-mode").ariaPressed = isRoute;
  $("route-mode").onclick = () => choose({ isRoute: true });
  $("reach-mode").ariaPressed = !isRoute;
  $("reach-mode").onclick = () => choose({ isRoute: false });

  $("reverse").hidden = !isRoute || places.length < 2;
  $("reverse").onclick = () => choose({ places: [...places].reverse() });
  $("clear").hidden = !places.length;
  $("clear").onclick = () => {
    $("map").focus(); // The button is about to go, and would take the focus with it.
    choose({ places: [] });
  };

  showAvoidable(avoid, info, choose);
  const minutes = new Set([...REACH_MINUTES.filter((each) => each * 60 <= info.limits.within), within]);
  const rising = [...minutes].sort((one, other) => one - other);
  fill($("within"), rising, (each) => new Option(`${Number(each.toFixed(1))} min`, each * 60));
  $("within").value = within * 60;
  $("within").onchange = () => choose({ within: $("within").value / 60 });
  $("within-label").hidden = isRoute;
  showFacts(info);
}

// A link may avoid a kind of road that is not usually offered. Its box then stays.
function showAvoidable(avoid, { exclude }, choose) {
  const boxes = () => [...$("avoid").querySelectorAll("input")];
  const kinds = new Set([...Object.keys(AVOIDABLE), ...boxes().map((box) => box.value), ...avoid]);
  fill($("avoid"), [...kinds].filter((kind) => exclude.includes(kind)), (value) =>
    element("label", {}, element("input", { type: "checkbox", value }), ` No ${value}`));
  for (const box of boxes()) box.checked = avoid.includes(box.value);
  $("avoid").onchange = () => choose({ avoid: boxes().filter((box) => box.checked).map((box) => box.value) });
}

function showFacts({ nodes, period, live, now, timezone }) {
  const traffic = { [DAY]: "daily traffic", [7 * DAY]: "weekly traffic" }[period];
  const facts = [`${nodes.toLocaleString("en")} nodes`, traffic, live && "live", now && (timezone ?? "the server's clock")];
  setText($("facts"), facts.filter(Boolean).join(" · "));
}
