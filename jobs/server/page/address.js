// What the user has chosen, as the part of the address after its #.

import { WEEKDAYS } from "./timeline.js";
import { clock } from "./words.js";

const USUAL_WITHIN = 6; // Minutes.
const REST = 400; // Milliseconds. Browsers stop a page that changes its address more often.
const PLACE = /^\s*([-+]?[\d.]+(?:e-?\d+)?)\s*,\s*([-+]?[\d.]+(?:e-?\d+)?)\s*$/;
const TIME = /^(\d{1,9}):([0-5]\d)(?::([0-5]\d))?$/;

// `time` is in seconds from the start of `day`. Without them, the departure is now. `unread` names the parts that make no sense.
export function readAddress() {
  const choice = { places: [], isRoute: true, within: USUAL_WITHIN, avoid: [], day: null, time: null, isWeek: false };
  const unread = [];
  for (const [name, text] of new URLSearchParams(location.hash.slice(1))) {
    const part = name.includes(",") ? readPlaces(name) : readOption(name, text);
    if (part) Object.assign(choice, part);
    else unread.push(text ? `${name}=${text}` : name);
  }
  return { choice, unread };
}

function readPlaces(text) {
  const places = text.split(";").map((pair) => PLACE.exec(pair)?.slice(1).map(Number));
  const isOnEarth = (place) => place && Math.abs(place[0]) <= 180 && Math.abs(place[1]) <= 90;
  return places.length <= 2 && places.every(isOnEarth) && { places };
}

function readOption(name, text) {
  const word = text.toLowerCase();
  switch (name) {
    case "mode":
      return ["route", "isochrones"].includes(word) && { isRoute: word === "route" };
    case "within":
      return Number(text) > 0 && Number(text) < Infinity && { within: Number(text) };
    case "avoid":
      return { avoid: [...new Set(word.split(",").filter(Boolean))] };
    case "chart":
      return ["day", "week"].includes(word) && { isWeek: word === "week" };
    case "day": {
      const day = WEEKDAYS.find((each) => word.startsWith(each.toLowerCase()));
      return day && { day };
    }
    case "time": {
      const [, hours, minutes, seconds = 0] = TIME.exec(text) ?? [];
      return hours && { time: hours * 3600 + minutes * 60 + Number(seconds) };
    }
  }
}

let unwritten = null;
let resting = null;

export function writeAddress({ places, isRoute, within, avoid, day, time, isWeek }) {
  unwritten = [
    places.join(";"),
    !isRoute && `mode=isochrones&within=${within}`,
    day && `day=${day}`,
    time !== null && `time=${clock(time, true)}`,
    isWeek && "chart=week",
    avoid.length && `avoid=${avoid.map(encodeURIComponent)}`,
  ].filter(Boolean).join("&");
  if (!resting) flush();
}

function flush() {
  resting = null;
  if (unwritten === null) return;
  history.replaceState(null, "", unwritten ? `#${unwritten}` : location.pathname + location.search);
  unwritten = null;
  resting = setTimeout(flush, REST);
}

// Calls `changed` when the user enters another address, or goes back to one.
export function watchAddress(changed) {
  window.addEventListener("hashchange", () => {
    unwritten = null;
    changed();
  });
}
