// The answer in words: its headline, and the list of steps or areas.

import { $, element, fill, setText } from "./dom.js";
import { AREA_COLOURS } from "./map.js";
import { instruction } from "./steps.js";
import { troubleWith } from "./trouble.js";
import { distance, duration } from "./words.js";

export function showAnswer(trip, choice, info, timeline) {
  const { answer, answered, isWaiting } = trip.main;
  const trouble = troubleWith(trip, choice, info);
  if (trouble) show("error", trouble);
  else if (answer?.routes) showRoute(answer.routes[0], answered.time, timeline);
  else if (answer) showAreas(answer.features, answered.time, timeline);
  else if (isWaiting) show("hint", [choice.isRoute ? "Finding the route…" : "Finding the areas…"]);
  else if (trip.ends.length) show("hint", ["Click the destination", "You can drag both pins afterwards."]);
  else if (choice.isRoute) show("hint", ["Click a place to start", "Then a second, and drag the slider."]);
  else show("hint", ["Click a place to start", "See how far you get from it, hour by hour."]);
  $("answer").classList.toggle("waiting", isWaiting);
  $("answer").ariaBusy = isWaiting;
}

export function showNoServer() {
  show("error", ["No map yet", "The server does not answer. The page keeps trying."]);
}

// Each is a kind and a sentence. They lie over the map, where they move no control.
export function showNotes(notes) {
  fill($("notes"), notes, ([className, text]) => element("p", { className }, text));
}

function showRoute(route, depart, timeline) {
  const [{ steps, summary }] = route.legs;
  const facts = `${distance(route.distance)} · arrive ${timeline.text(depart + route.duration)}`;
  const rows = steps.map((step) => [...instruction(step), step.distance ? distance(step.distance) : ""]);
  show("", [duration(route.duration), facts, summary && `via ${summary}`], rows);
}

// The largest area comes first.
function showAreas(features, depart, timeline) {
  const limits = features.map(({ properties }) => duration(properties.within)).reverse();
  const rows = limits.map((limit, i) => ["■", limit, "", AREA_COLOURS[i]]);
  show("", [`Within ${limits.at(-1)}`, `of A, leaving at ${timeline.text(depart)}`], rows);
}

function show(kind, [headline, detail = "", via = ""], rows = []) {
  $("answer").className = kind;
  for (const [id, text] of Object.entries({ headline, detail, via })) setText($(id), text);
  fill($("list"), rows, ([sign, words, amount, color = ""]) => {
    const parts = Object.entries({ sign, words, amount }).map(([className, text]) => element("span", { className }, text));
    parts[0].style.color = color;
    return element("li", {}, ...parts);
  });
}
