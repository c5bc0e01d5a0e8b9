// Picking a place on the map, by a single click or by Enter. A double click only zooms.

const SECOND_CLICK = 250; // Milliseconds that a click waits for another.
const SAME_SPOT = 24; // Pixels.

// `pick` is told the place, and gives a function that takes it back: a double click can be slower than a click waits.
export function onPick(map, pick) {
  let waiting = null;
  let takeBack = null;
  const drop = () => {
    clearTimeout(waiting?.timer);
    waiting = null;
  };
  const settle = () => {
    if (waiting) takeBack = pick(waiting.latlng);
    drop();
  };

  map.on("click", ({ latlng, containerPoint, originalEvent }) => {
    // Some phones count no clicks.
    if (originalEvent.detail > 1 || waiting?.containerPoint.distanceTo(containerPoint) < SAME_SPOT) return;
    settle();
    takeBack = null;
    waiting = { latlng, containerPoint, timer: setTimeout(settle, SECOND_CLICK) };
  });
  map.on("dblclick", () => {
    drop();
    takeBack?.();
    takeBack = null;
  });
  // The crosshair shows where Enter picks. `:focus-visible` would keep it up after the user has gone back to the mouse.
  const { classList } = map.getContainer();
  document.addEventListener("pointerdown", () => classList.add("pointed"), true);
  document.addEventListener("keydown", ({ key }) => /^(Tab|Enter|Arrow| )/.test(key) && classList.remove("pointed"), true);
  // Keys on a pin or on a button of the map arrive here too.
  map.on("keydown", ({ originalEvent: { key, repeat, target } }) => {
    if (key === "Enter" && !repeat && target === map.getContainer()) pick(map.getCenter());
  });
}
