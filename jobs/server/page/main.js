// The page: what is chosen, and what is asked and shown when that changes.
// Whatever comes from the server is set as text, never as markup.

import { ask, oneAtATime } from "./asking.js";
import { Chart } from "./chart.js";
import { AREA_COLOURS, RoadMap } from "./map.js";
import { DAY, WEEK, Timeline, clock, distance, duration, instruction } from "./words.js";

const REACH_MINUTES = [3, 6, 9, 15, 30, 45, 60];
const PLAY_MILLISECONDS = 60;

const $ = (id) => document.getElementById(id);
const info = await ask("info");
if (info.code !== "Ok") {
  say("error", "No map", info.message);
  throw new Error(info.message);
}
const timeline = new Timeline(info);
// The slider runs over `span` seconds from `first`. `trip` counts the changes that make answers useless.
const state = { isRoute: true, places: [], first: 0, span: timeline.span, depart: 0, trip: 0, player: null };
const chart = new Chart($("chart"), (share) => leaveAt(state.first + rounded(share * state.span)));
const map = new RoadMap($("map"), info, {
  clicked: (place) => setPlaces(state.isRoute && state.places.length === 1 ? [state.places[0], place] : [place]),
  moved: (i, place) => setPlaces(Object.assign([...state.places], { [i]: place })),
});

const showAnswer = oneAtATime(async () => {
  const { isRoute, places, depart, trip } = state;
  if (places.length < (isRoute ? 2 : 1)) return;
  $("answer").classList.add("waiting");
  const limits = [1, 2, 3].map((third) => $("within").value * third / 3);
  const answer = await (isRoute
    ? askAbout("route", depart, { steps: true, overview: "full", geometries: "geojson" })
    : askAbout("isochrone", depart, { within: limits.join(",") }));
  if (trip !== state.trip) return;
  if (answer.code !== "Ok") return showFailure(answer);
  if (isRoute) showRoute(answer.routes[0], depart);
  else showAreas(answer.features, depart);
  map.tie(places, answer.waypoints);
});

const showProfile = oneAtATime(async () => {
  const { isRoute, places, first, span, trip } = state;
  if (!isRoute || places.length < 2) return;
  const profile = await askAbout("profile", first, { until: timeline.parameter(first + span) });
  if (trip !== state.trip || first !== state.first || span !== state.span) return;
  $("chart").classList.remove("waiting");
  chart.show(profile.code === "Ok" ? profile : null);
  showBest();
});

function askAbout(service, depart, parameters) {
  const places = state.places.slice(0, state.isRoute ? 2 : 1);
  const exclude = [...$("avoid").querySelectorAll(":checked")].map((box) => box.value).join(",");
  const radiuses = places.map(() => "unlimited").join(";");
  return ask(`${service}/v1/car/${places.join(";")}`, { depart: timeline.parameter(depart), exclude, radiuses, ...parameters });
}

function showRoute(route, depart) {
  const [{ steps, summary }] = route.legs;
  const facts = `${distance(route.distance)} · arrive ${timeline.text(depart + route.duration)}`;
  say("", duration(route.duration), facts, summary && `via ${summary}`);
  map.showRoute(route.geometry.coordinates);
  $("list").replaceChildren(...steps.map((step) => item(...instruction(step), step.distance ? distance(step.distance) : "")));
}

function showAreas(features, depart) {
  say("", `Within ${duration(features[0].properties.within)}`, `of A, leaving at ${timeline.text(depart)}`);
  map.showAreas(features);
  $("list").replaceChildren(...[...features].reverse().map(({ properties }, i) => {
    const entry = item("■", duration(properties.within), "");
    entry.firstChild.style.color = AREA_COLOURS[i];
    return entry;
  }));
}

function showFailure({ code, message }) {
  say("error", code === "NoRoute" ? "No route" : "No answer", message);
  map.clear();
  $("list").replaceChildren();
}

function showBest() {
  $("best").hidden = !chart.profile;
  if (!chart.profile) return;
  const { best } = chart.profile, saving = chart.durationAt(state.depart - state.first) - best.duration;
  const gain = saving >= 1 ? ` (−${duration(saving)})` : "";
  $("best").textContent = `Best at ${timeline.text(bestDeparture())}: ${duration(best.duration)}${gain}`;
}

function bestDeparture() {
  return state.first + chart.profile.best.depart - chart.profile.times[0];
}

function say(kind, headline, detail, via = "") {
  $("answer").className = kind;
  $("headline").textContent = headline;
  $("detail").textContent = detail;
  $("via").textContent = via;
}

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function item(sign, words, amount) {
  const parts = Object.entries({ sign, words, amount });
  return element("li", {}, ...parts.map(([className, text]) => element("span", { className }, text)));
}

function setPlaces(places) {
  const { isRoute } = Object.assign(state, { places, trip: state.trip + 1 });
  history.replaceState(null, "", places.length ? `#${places.join(";")}` : location.pathname);
  map.clear();
  map.showPins(places.slice(0, isRoute ? 2 : 1));
  $("list").replaceChildren();
  $("clear").hidden = !places.length;
  $("reverse").hidden = !isRoute || places.length < 2;
  if (!places.length) {
    say("hint", "Click a place to start", isRoute ? "Then a second, and drag the slider." : "See how far you get from it, hour by hour.");
  } else if (isRoute && places.length < 2) {
    say("hint", "Click the destination", "You can drag both pins afterwards.");
  }
  // The chart takes its room at once, or its coming would move the slider from under the mouse.
  if ($("chart").toggleAttribute("hidden", !isRoute || places.length < 2)) chart.show(null);
  $("chart").classList.add("waiting");
  $("best").hidden = true;
  showAnswer();
  showProfile();
}

function setMode(isRoute) {
  state.isRoute = isRoute;
  $("route-mode").ariaPressed = isRoute;
  $("reach-mode").ariaPressed = !isRoute;
  $("within-label").hidden = isRoute;
  setPlaces(state.places);
}

function setWindow(first, span) {
  const depart = span === WEEK ? state.depart : first + state.depart % span;
  Object.assign(state, { first, span });
  Object.assign($("slider"), { max: span, step: span === WEEK ? 900 : span / 288 });
  [...$("days").children].forEach((button, day) => { button.ariaPressed = day === (span === WEEK ? 7 : first / DAY); });
  const count = span === WEEK ? 7 : 4;
  $("ticks").replaceChildren(...Array.from({ length: span === WEEK ? 7 : 5 }, (_, i) => {
    const tick = element("span", {}, span === WEEK ? timeline.weekday(i * DAY) : clock(i * span / count));
    tick.style.left = `${100 * (span === WEEK ? i + 0.5 : i) / count}%`;
    return tick;
  }));
  $("chart").classList.add("waiting");
  leaveAt(depart);
  $("best").hidden = true;
  showProfile();
}

function leaveAt(depart) {
  state.depart = depart;
  $("slider").value = depart - state.first;
  $("slider").ariaValueText = $("clock").textContent = timeline.text(depart);
  chart.mark(depart - state.first);
  if (!$("chart").classList.contains("waiting")) showBest();
  showAnswer();
}

function rounded(seconds) {
  return Math.round(seconds / $("slider").step) * $("slider").step;
}

function togglePlaying() {
  const advance = () => leaveAt(state.first + rounded(state.depart - state.first + Number($("slider").step)) % state.span);
  state.player = state.player ? clearInterval(state.player) : setInterval(advance, PLAY_MILLISECONDS);
  $("play").ariaPressed = Boolean(state.player);
  $("play").textContent = state.player ? "Pause" : "Play";
}

function placesInAddress() {
  const places = location.hash.slice(1).split(";", 2).map((pair) => pair.split(",").map(Number));
  return places.every((place) => place.length === 2 && Math.abs(place[0]) <= 180 && Math.abs(place[1]) <= 90) ? places : [];
}

function offerChoices() {
  if (timeline.isWeekly) {
    const days = Array.from({ length: 7 }, (_, day) => [timeline.weekday(day * DAY), day * DAY, DAY]);
    $("days").append(...[...days, ["Week", 0, WEEK]].map(
      ([name, first, span]) => element("button", { onclick: () => setWindow(first, span) }, name)));
    $("days").hidden = false;
  }
  const avoidable = ["motorway", "toll", "ferry"].filter((kind) => info.exclude.includes(kind));
  $("avoid").append(...avoidable.map(
    (value) => element("label", {}, element("input", { type: "checkbox", value }), ` No ${value}`)));
  const minutes = REACH_MINUTES.filter((each, i) => each * 60 <= info.limits.within || !i);
  $("within").append(...minutes.map((each) => new Option(`${each} min`, each * 60, false, each === 6)));
  const traffic = timeline.isWeekly ? "weekly" : info.period === DAY ? "daily" : "";
  $("facts").textContent = [`${info.nodes.toLocaleString("en")} nodes`, traffic && `${traffic} traffic`, info.live && "live", info.timezone]
    .filter(Boolean).join(" · ");
}

offerChoices();
$("slider").oninput = () => leaveAt(state.first + Number($("slider").value));
$("route-mode").onclick = () => setMode(true);
$("reach-mode").onclick = () => setMode(false);
$("avoid").onchange = $("within").onchange = () => setPlaces(state.places);
$("reverse").onclick = () => setPlaces([...state.places].reverse());
$("clear").onclick = () => setPlaces([]);
$("best").onclick = () => leaveAt(bestDeparture());
$("play").onclick = togglePlaying;
setWindow(0, timeline.span);
leaveAt(rounded(timeline.now));
window.onhashchange = () => setPlaces(placesInAddress());
state.places = placesInAddress();
setMode(true);
