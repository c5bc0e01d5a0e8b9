// A trip's travel time by its departure, drawn to the scale of the slider below it.

const INSET = 10; // Half of the slider's thumb.
const TOP = 12, BOTTOM = 6;
const GRID_STEPS = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

export class Chart {
  // `pick` is told the share of the width at which the chart is pressed.
  constructor(svg, pick) {
    this.svg = svg;
    this.profile = this.marked = null;
    const press = (event) => {
      const { left, width } = svg.getBoundingClientRect();
      if (event.buttons) pick(Math.min(Math.max((event.clientX - left - INSET) / (width - 2 * INSET), 0), 1));
    };
    svg.addEventListener("pointerdown", press);
    svg.addEventListener("pointermove", press);
    new ResizeObserver(() => this.show(this.profile)).observe(svg);
  }

  show(profile) {
    this.profile = profile;
    this.svg.replaceChildren();
    if (!profile) return;
    const { times, durations, best } = profile, { width, height } = this.svg.getBoundingClientRect();
    const longest = durations.reduce((one, other) => Math.max(one, other), 1);
    const step = GRID_STEPS.find((each) => longest / each <= height / 30) ?? GRID_STEPS.at(-1);
    this.x = (elapsed) => INSET + elapsed / (times.at(-1) - times[0]) * (width - 2 * INSET);
    this.y = (seconds) => height - BOTTOM - seconds / longest * (height - TOP - BOTTOM);

    const levels = Array.from({ length: Math.floor(longest / step) + 1 }, (_, i) => i * step);
    for (const y of levels.map(this.y)) this.add("line", { class: "grid", x1: INSET, x2: width - INSET, y1: y, y2: y });
    const curve = outline(times.map((time) => this.x(time - times[0])), durations.map(this.y));
    this.add("path", { class: "area", d: `M${INSET},${this.y(0)}L${curve}L${width - INSET},${this.y(0)}Z` });
    this.add("path", { class: "curve", d: `M${curve}` });
    for (const level of levels) this.add("text", { x: 2, y: this.y(level) + 4 }).textContent = level ? brief(level) : 0;
    this.add("circle", { class: "best", cx: this.x(best.depart - times[0]), cy: this.y(best.duration), r: 6 });
    this.cursor = this.add("line", { class: "cursor", y1: TOP - 8, y2: height });
    this.dot = this.add("circle", { class: "now", r: 6 });
    this.mark(this.marked ?? 0);
  }

  // Put the cursor so many seconds after the first departure.
  mark(elapsed) {
    this.marked = elapsed;
    if (!this.profile) return;
    const x = this.x(elapsed);
    set(this.cursor, { x1: x, x2: x });
    set(this.dot, { cx: x, cy: this.y(this.durationAt(elapsed)) });
  }

  durationAt(elapsed) {
    const { times, durations } = this.profile, time = times[0] + elapsed;
    const next = times.findIndex((each) => each > time);
    if (next < 1) return durations.at(next);
    const share = (time - times[next - 1]) / (times[next] - times[next - 1]);
    return durations[next - 1] + share * (durations[next] - durations[next - 1]);
  }

  add(name, attributes) {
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
