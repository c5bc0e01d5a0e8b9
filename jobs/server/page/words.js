// Times, distances and names as people read them.

export const ENDS = ["A", "B"];
export const AVOIDABLE = { motorway: "motorways", toll: "tolls", ferry: "ferries" };

const two = (number) => String(Math.floor(number)).padStart(2, "0");

export function clock(seconds, hasSeconds = false) {
  const rest = hasSeconds && seconds % 60 >= 1 ? `:${two(seconds % 60)}` : "";
  return `${two(seconds / 3600)}:${two(seconds / 60 % 60)}${rest}`;
}

export function duration(seconds) {
  const whole = Math.round(seconds), minutes = Math.floor(whole / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${minutes} min` + (whole % 60 ? ` ${two(whole % 60)} s` : "");
  return `${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${two(minutes % 60)} min` : "");
}

export function distance(metres) {
  if (metres >= 995) return `${(metres / 1000).toFixed(1)} km`;
  return `${metres < 10 ? Math.round(metres) : Math.round(metres / 10) * 10} m`;
}

// With "and", or for the type "disjunction" with "or".
export function listed(words, type = "conjunction") {
  return new Intl.ListFormat("en-GB", { type }).format(words);
}
