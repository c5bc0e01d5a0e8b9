// Pressing on and dragging along the scale of departures, as opposed to scrolling past it.

export const INSET = 10; // Half of the slider's thumb, which the scale leaves free at each end.
const SLOP = 10; // Pixels that a finger may move before it means something.

// `picked` is told the share of the scale that is left of the pointer. A mouse picks at once. A finger picks when it taps
// or has moved sideways, since until then it may be starting to scroll.
export function onScrub(target, picked) {
  let press = null;
  const pick = (x) => {
    const { left, width } = target.getBoundingClientRect();
    picked(Math.min(Math.max((x - left - INSET) / (width - 2 * INSET), 0), 1));
  };
  target.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary || event.target.matches("input")) return;
    press = { id: event.pointerId, x: event.clientX, y: event.clientY, isScrubbing: event.pointerType === "mouse" };
    target.setPointerCapture(event.pointerId);
    if (press.isScrubbing) pick(event.clientX);
  });
  target.addEventListener("pointermove", (event) => {
    if (event.pointerId !== press?.id) return;
    const across = Math.abs(event.clientX - press.x);
    const down = Math.abs(event.clientY - press.y);
    if (!press.isScrubbing && down > SLOP && down >= across) press = null;
    else if ((press.isScrubbing ||= across > SLOP)) pick(event.clientX);
  });
  target.addEventListener("pointerup", (event) => {
    if (event.pointerId === press?.id) pick(event.clientX);
  });
  target.addEventListener("lostpointercapture", () => { press = null; });
}
