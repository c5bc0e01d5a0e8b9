// A trip's travel time by its departure, drawn to the scale of the slider below it.

import { INSET } from "./scrub.js";

const TOP = 12, BOTTOM = 6;
const GRID_STEPS = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

export class Chart {
  #profile = null;
  #marks = null;

  constructor(svg) {
    this.svg = svg;
    new ResizeObserver(() => this.#draw()).observe(svg);
  }

  // The marks are the chosen `depart`, `now`, and the `best` trip if there is one.
  show(profile, marks) {
    this.#marks = marks;
    if (profile === this.#profile) return this.#mark();
    this.#profile = profile;
    this.#draw();
  }

  #draw() {
    this.svg.replaceChildren();
    if (!this.#profile) return;
    const { times } = this.#profile;
    const durations = this.#profile.durations.filter(Number.isFinite); // The others are the last.
    const { width, height } = this.svg.getBoundingClientRect();
    const longest = durations.reduce((one, other) => Math.max(one, other), 1);
    const step = GRID_STEPS.find((each) => longest / each <= height / 30) ?? GRID_STEPS.at(-1);
    this.x = (time) => INSET + (time - times[0]) / (times.at(-1) - times[0]) * (width - 2 * INSET);
    this.y = (seconds) => height - BOTTOM - seconds / longest * (height - TOP - BOTTOM);

    const levels = Array.from({ length: Math.floor(longest / step) + 1 }, (_, i) => i * step);
    for (const y of levels.map(this.y)) this.#add("line", { class: "grid", x1: INSET, x2: width - INSET, y1: y, y2: y });
    if (durations.length) {
      const xs = times.slice(0, durations.length).map(this.x);
      const curve = outline(xs, durations.map(this.y));
      this.#add("path", { class: "area", d: `M${INSET},${this.y(0)}L${curve}L${xs.at(-1)},${this.y(0)}Z` });
      this.#add("path", { class: "curve", d: `M${curve}` });
    }
    this.past = this.#add("rect", { class: "past", x: 0, height });
    for (const level of levels) this.#add("text", { x: 2, y: this.y(level) + 4 }).textContent = level ? brief(level) : 0;
    this.best = this.#add("circle", { class: "best", r: 6 });
    this.cursor = this.#add("line", { class: "cursor", y1: TOP - 8, y2: height });
    this.chosen = this.#add("circle", { class: "chosen", r: 6 });
    this.#mark();
  }

  #mark() {
    if (!this.#profile) return;
    const { depart, now, best } = this.#marks;
    set(this.past, { width: now > this.#profile.times[0] ? this.x(now) : 0 });
    set(this.cursor, { x1: this.x(depart), x2: this.x(depart) });
    this.#place(this.chosen, depart, this.#profile.at(depart));
    this.#place(this.best, best?.depart, best?.duration);
  }

  #place(dot, depart, duration) {
    if (!dot.toggleAttribute("hidden", !Number.isFinite(duration))) set(dot, { cx: this.x(depart), cy: this.y(duration) });
  }

  #add(name, attributes) {
    return this.svg.appendChild(set(document.createElementNS(this.svg.namespaceURI, name), attributes));
  }
}

function brief(seconds) {
  return seconds % 60 ? `${seconds} s` : seconds % 3600 ? `${seconds / 60} min` : `${seconds / 3600} h`;
}

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// A profile may have far more points than the chart has pixels. Those that would not show are left out.
function outline(xs, ys) {
  const kept = [];
  let x = -Infinity, y = 0;
  xs.forEach((_, i) => {
    if (xs[i] - x < 0.5 && Math.abs(ys[i] - y) < 0.5 && i < xs.length - 1) return;
    [x, y] = [xs[i], ys[i]];
    kept.push(`${x.toFixed(1)},${y.toFixed(1)}`);
  });
  return kept.join("L");
}
