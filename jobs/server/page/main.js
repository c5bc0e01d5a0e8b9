// The page. All that it asks and shows follows from the user's choice and the server's state, in `update`.

import { readAddress, watchAddress, writeAddress } from "./address.js";
import { showAnswer, showNoServer, showNotes } from "./answer.js";
import { $ } from "./dom.js";
import { RoadMap } from "./map.js";
import { allowed, showOptions } from "./options.js";
import { Timeline } from "./timeline.js";
import { Trip } from "./trip.js";
import { farEnds, movedEnds } from "./trouble.js";
import { watchServer } from "./watch.js";
import { When } from "./when.js";
import { clock, listed } from "./words.js";

const STALE = { index: "index", live: "live traffic" };

let server = { health: null, info: null };
let choice = null;
let unread = []; // The parts of a link that were left out.

const trip = new Trip(update);
const when = new When(choose);
const map = new RoadMap($("map"), { picked, moved });

watchServer((news) => {
  server = news;
  if (!server.info) return showNoServer();
  if (server.health) map.showNetwork(server.info);
  trip.renew(server.health?.data_version);
  if (choice) return update();
  watchAddress(followLink);
  followLink();
  document.body.classList.remove("starting");
});

function update() {
  const { info } = server;
  const asked = allowed(choice, info);
  const timeline = new Timeline(info);
  const range = timeline.range(asked);
  trip.ask(asked, timeline, range);
  map.show(trip, farEnds(trip, info));
  when.show(asked, timeline, range, trip);
  showOptions(asked, info, choose);
  showAnswer(trip, asked, info, timeline);
  showNotes([...warnings(timeline).map((text) => ["warning", text]), ...movedEnds(trip).map((text) => ["moved", text])]);
}

function choose(changes) {
  choice = { ...allowed(choice, server.info), ...changes };
  unread = [];
  writeAddress(choice);
  update();
}

function followLink() {
  ({ choice, unread } = readAddress());
  map.frame(choice.places.slice(0, choice.isRoute ? 2 : 1));
  update();
}

// A place replaces an end that is far from any road, or else completes the trip, or else starts another.
function picked(place) {
  const { places, isRoute } = choice;
  const [far] = farEnds(trip, server.info);
  if (far !== undefined) moved(far, place);
  else choose({ places: isRoute && places.length === 1 ? [...places, place] : [place] });
  return () => choose({ places });
}

function moved(end, place) {
  choose({ places: choice.places.map((old, i) => i === end ? place : old) });
}

function warnings(timeline) {
  const { health, info } = server;
  const stale = health?.stale.map((file) => STALE[file]);
  const absent = choice.avoid.filter((kind) => !info.exclude.includes(kind));
  const leftOut = [...unread, ...absent.map((kind) => `avoid=${kind}`)];
  if (choice.time > timeline.dayLength) leftOut.push(`time=${clock(choice.time, true)}`);
  return [
    !health && "The server does not answer. The page keeps trying.",
    health && trip.isLate && "The answer is slow to come. The page keeps trying.",
    stale?.length && `The server could not read its new ${listed(stale)}, and uses the old.`,
    leftOut.length && `The link's ${listed(leftOut.map((part) => `“${part}”`))} cannot be used on this map.`,
  ].filter(Boolean);
}
