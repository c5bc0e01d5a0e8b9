// The questions that a choice puts to the server.

import { Question } from "./asking.js";

export class Trip {
  ends = []; // The places that are asked about.

  constructor(changed) {
    this.main = new Question(changed); // The route, or the isochrones.
    this.profile = new Question(changed);
    this.unhindered = new Question(changed); // Where there is no route, the one that avoids nothing.
    this.nearest = [new Question(changed), new Question(changed)];
    this.questions = [this.main, this.profile, this.unhindered, ...this.nearest];
  }

  ask({ places, isRoute, within, avoid }, timeline, { depart, first, span }) {
    const ends = this.ends = places.slice(0, isRoute ? 2 : 1);
    const exclude = avoid.join(",");
    const about = (service, time, parameters) => ({
      ...request(service, ends, { depart: timeline.parameter(time), exclude, ...parameters }),
      time,
    });
    const route = ends.length === 2 ? about("route", depart, { steps: true, overview: "full", geometries: "geojson" }) : null;
    const thirds = [1, 2, 3].map((third) => third * within * 60 / 3);
    const areas = !isRoute && ends.length ? about("isochrone", depart, { within: thirds }) : null;
    const main = route ?? areas;

    this.main.want(main && { ...main, subject: JSON.stringify([ends, exclude, isRoute || within]) });
    this.profile.want(route && about("profile", first, { until: timeline.parameter(first + span) }));
    const mayBeHindered = route && exclude && this.main.answer?.code === "NoRoute";
    const unhindered = mayBeHindered && about("route", depart, { exclude: "", overview: false });
    this.unhindered.want(unhindered ? { ...unhindered, subject: String(ends) } : null);
    // The first road is the one that a route would take, which need not be the nearest.
    this.nearest.forEach((question, i) => {
      question.want(ends[i] ? request("nearest", [ends[i]], { radiuses: "unlimited", number: 2 }) : null);
    });
  }

  renew(version) {
    for (const question of this.questions) question.renew(version);
  }

  get isLate() {
    return this.questions.some((question) => question.isLate);
  }

  // From an end to the nearest road, whether or not the trip can use it. Undefined until it is known.
  metresToRoad(end) {
    return this.nearest[end].answer?.waypoints?.[0].distance;
  }
}

function request(service, places, parameters) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== ""));
  const url = `${service}/v1/car/${places.join(";")}?${query}`;
  return { url, subject: url };
}
