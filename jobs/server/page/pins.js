// The pins on a trip's ends, which the pointer and the arrow keys can move.

import { ENDS } from "./words.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEY_PIXELS = 10;

export class Pins {
  #shown = [];

  // `moved` is told the number of a pin and where it is now.
  constructor(map, moved) {
    this.map = map;
    this.pins = ENDS.map((html, i) => {
      const icon = L.divIcon({ className: "pin", html, iconSize: [28, 28] });
      const pin = L.marker([0, 0], { icon, draggable: true, title: i ? "Destination" : "Start" });
      pin.on("click", () => {}); // Leaflet gives the map a click that no pin listens for.
      pin.on("dragend", () => moved(i, pin.getLatLng()));
      pin.on("keydown", ({ originalEvent }) => {
        const arrow = ARROWS[originalEvent.key];
        if (!arrow) return;
        originalEvent.preventDefault();
        const latlng = map.unproject(map.project(pin.getLatLng()).add(L.point(arrow).multiplyBy(KEY_PIXELS)));
        map.panInside(latlng, { padding: [28, 28] });
        moved(i, latlng);
      });
      return pin;
    });
  }

  // A pin whose place is the same is left alone, since it may be in the user's hand.
  show(latlngs, far) {
    this.pins.forEach((pin, i) => {
      if (!latlngs[i]) return pin.remove();
      if (!latlngs[i].equals(this.#shown[i])) pin.setLatLng(latlngs[i]);
      pin.addTo(this.map).getElement().classList.toggle("far", far.includes(i));
    });
    this.#shown = latlngs;
  }
}
