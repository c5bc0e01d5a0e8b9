// Times, distances and steps as people read them.

export const DAY = 86400;
export const WEEK = 7 * DAY;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const SIGNS = {
  "straight": "↑", "slight right": "↗", "right": "→", "sharp right": "↘",
  "uturn": "↓", "sharp left": "↙", "left": "←", "slight left": "↖",
};

const two = (number) => String(number).padStart(2, "0");

// The page counts seconds from the midnight that starts today, on the index's clock.
export class Timeline {
  constructor({ period, now }) {
    this.isWeekly = Boolean(now) && DAY % period !== 0;
    this.span = now ? DAY : period || DAY;
    // Read as UTC, a local date can be counted on from, whatever zone the browser is in.
    this.midnight = now ? Date.parse(`${now.slice(0, 10)}T00:00Z`) : null;
    this.now = now ? (Date.parse(`${now.slice(0, 19)}Z`) - this.midnight) / 1000 : 0;
  }

  // What the server is told.
  parameter(seconds) {
    return this.midnight === null ? String(seconds) : this.date(seconds).toISOString().slice(0, 23);
  }

  weekday(seconds) {
    return WEEKDAYS[this.date(seconds).getUTCDay()];
  }

  text(seconds) {
    if (this.isWeekly) return `${this.weekday(seconds)} ${clock(seconds % DAY)}`;
    return clock(this.midnight === null ? seconds : seconds % DAY);
  }

  date(seconds) {
    return new Date(this.midnight + Math.round(seconds * 1000));
  }
}

export function clock(seconds) {
  return `${two(Math.floor(seconds / 3600))}:${two(Math.floor(seconds / 60) % 60)}`;
}

export function duration(seconds) {
  const whole = Math.round(seconds), minutes = Math.floor(whole / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${minutes} min` + (whole % 60 ? ` ${two(whole % 60)} s` : "");
  return `${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${two(minutes % 60)} min` : "");
}

export function distance(metres) {
  return metres < 995 ? `${Math.round(metres / 10) * 10} m` : `${(metres / 1000).toFixed(1)} km`;
}

// A step's sign and its instruction.
export function instruction({ name, mode, maneuver: { type, modifier, bearing_after: bearing, exit } }) {
  if (type === "arrive") return ["B", "Arrive"];
  if (type === "depart") return ["A", `Head ${COMPASS[Math.round(bearing / 45) % 8]}${name && ` on ${name}`}`];
  const side = modifier.split(" ").pop();
  const words = {
    "roundabout": exit ? `At the roundabout, take exit ${exit}` : "Enter the roundabout",
    "exit roundabout": "Leave the roundabout",
    "notification": mode === "ferry" ? "Take the ferry" : "Leave the ferry",
    "new name": "Continue",
    "merge": "Merge",
    "fork": `Keep ${side}`,
    "on ramp": "Take the ramp",
    "off ramp": "Take the exit",
  }[type] ?? { straight: "Go straight", uturn: "Turn round" }[modifier] ?? `Turn ${modifier}`;
  return [SIGNS[modifier], words + (name && ` ${type === "continue" ? "to stay on" : "onto"} ${name}`)];
}
