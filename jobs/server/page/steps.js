// A route's steps as instructions.

const COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const SIGNS = {
  "straight": "↑", "slight right": "↗", "right": "→", "sharp right": "↘",
  "uturn": "↓", "sharp left": "↙", "left": "←", "slight left": "↖",
};

// A step's sign and its words.
export function instruction(step) {
  const { name, ref, destinations, maneuver: { type, modifier, bearing_after: bearing } } = step;
  const road = name && ref ? `${name} (${ref})` : name || ref || "";
  if (type === "arrive") return ["B", "Arrive"];
  if (type === "depart") return ["A", `Head ${COMPASS[Math.round(bearing / 45) % 8]}${road && ` on ${road}`}`];
  const onto = road && ` ${type === "continue" ? "to stay on" : "onto"} ${road}`;
  return [SIGNS[modifier] ?? SIGNS.straight, `${action(step)}${onto}${destinations ? ` towards ${destinations}` : ""}`];
}

function action({ mode, exits, maneuver: { type, modifier = "straight", exit } }) {
  const side = /left|right/.exec(modifier)?.[0];
  const onSide = side ? ` on the ${side}` : "";
  switch (type) {
    case "roundabout":
    case "rotary":
      return exit ? `At the roundabout, take exit ${exit}` : "Enter the roundabout";
    case "exit roundabout":
    case "exit rotary":
      return "Leave the roundabout";
    case "notification":
      return mode === "ferry" ? "Take the ferry" : "Leave the ferry";
    case "new name":
      return "Continue";
    case "merge":
      return "Merge";
    case "fork":
      return `Keep ${side ?? "straight on"}`;
    case "on ramp":
      return `Take the ramp${onSide}`;
    case "off ramp":
      return `Take ${exits ? `exit ${exits}` : "the exit"}${onSide}`;
    default:
      return { straight: "Go straight", uturn: "Turn round" }[modifier] ?? `Turn ${modifier}`;
  }
}
