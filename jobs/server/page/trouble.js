// Why a trip has no answer, and where its ends went, in the page's own words.

import { AVOIDABLE, ENDS, distance, listed } from "./words.js";

const WORTH_TELLING = 100; // Metres from a pin to its road.
const CLEARLY_FARTHER = 30; // Metres beyond the nearest road.
const CUT_OFF = {
  start: "A is cut off: no open road leads out of there.",
  goal: "B is cut off: no open road leads there.",
  both: "A and B are both cut off from the other roads.",
};

// The numbers of the ends that have no road near enough.
export function farEnds(trip, { limits }) {
  const { code, message } = trip.main.answer ?? {};
  const refused = code === "NoSegment" ? Number(/coordinate (\d+)/.exec(message)?.[1]) : null;
  return [...trip.ends.keys()].filter((end) => end === refused || trip.metresToRoad(end) > (limits.snap ?? Infinity));
}

// A headline and a detail, or null if nothing is wrong.
export function troubleWith(trip, choice, info) {
  const far = farEnds(trip, info);
  if (far.length) return tooFar(trip, far, info);
  const { answer } = trip.main;
  switch (answer?.code ?? "Ok") {
    case "Ok":
      return null;
    case "NoRoute":
      return ["No route", whyNoRoute(trip, choice, info)];
    case "Unreachable":
      return ["No answer", "The page will ask again when the server is back."];
    case "TooManyRequests":
      return ["The server is busy", "The page will ask again in a moment."];
    default:
      return ["No answer", answer.message ?? ""];
  }
}

function tooFar(trip, far, { limits }) {
  const limit = distance(limits.snap);
  if (far.length > 1) return ["A and B are far from any road", `Move them to within ${limit} of one.`];
  const name = ENDS[far[0]];
  const metres = trip.metresToRoad(far[0]);
  if (metres <= limits.snap) return [`${name} has no open road nearby`, `Those within ${limit} are closed or avoided.`];
  const nearest = metres ? `The nearest is ${distance(metres)} away. ` : "";
  return [`${name} is far from any road`, `${nearest}Choose a place within ${limit} of one.`];
}

function whyNoRoute(trip, { avoid }, { live }) {
  if (trip.unhindered.answer?.code === "Ok") {
    const kinds = avoid.map((kind) => AVOIDABLE[kind] ?? `${kind} roads`);
    return `Every way from A to B uses ${listed(kinds, "disjunction")}, which you avoid.`;
  }
  return CUT_OFF[trip.main.answer.cut_off] ?? `No ${live ? "open " : ""}road leads from A to B.`;
}

// A sentence for each end that is not where its pin suggests.
export function movedEnds(trip) {
  return (trip.main.answer?.waypoints ?? []).flatMap(({ name, distance: metres }, end) => {
    const moved = `${ENDS[end]} moved ${distance(metres)} to ${name || "a road"}`;
    const passesNearerRoad = metres > trip.metresToRoad(end) + CLEARLY_FARTHER;
    if (passesNearerRoad) return `${moved}, as the trip cannot ${end ? "end" : "start"} on a nearer one.`;
    return metres > WORTH_TELLING ? `${moved}.` : [];
  });
}
