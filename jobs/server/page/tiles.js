// The pictures of the roads. A tile that failed or hangs is asked for again.

import { PATIENCE } from "./asking.js";

const MOST_PATIENCE = 4 * PATIENCE;

export class Tiles {
  #failed = new Set();
  #timers = new Map();

  constructor(map, build, bounds, attribution) {
    const url = `roads/{z}/{x}/{y}.png?build=${encodeURIComponent(build)}`;
    this.layer = L.tileLayer(url, { bounds: bounds.pad(0.05), noWrap: true, maxZoom: map.getMaxZoom(), attribution })
      .on("tileloadstart", ({ tile }) => this.#await(tile, PATIENCE))
      .on("tileload tileunload tileabort", ({ tile }) => this.#forget(tile))
      .on("tileerror", ({ tile }) => {
        this.#forget(tile);
        this.#failed.add(tile);
      })
      .addTo(map);
  }

  // The server is there.
  renew() {
    for (const tile of [...this.#failed]) this.#askAgain(tile, PATIENCE);
  }

  remove() {
    this.layer.remove();
  }

  #await(tile, patience) {
    this.#timers.set(tile, setTimeout(() => this.#askAgain(tile, Math.min(2 * patience, MOST_PATIENCE)), patience));
  }

  // Under its old address, the browser would have the tile wait for the request that hangs.
  #askAgain(tile, patience) {
    this.#forget(tile);
    const url = new URL(tile.src);
    url.searchParams.set("attempt", Number(url.searchParams.get("attempt")) + 1);
    tile.src = url;
    this.#await(tile, patience);
  }

  #forget(tile) {
    clearTimeout(this.#timers.get(tile));
    this.#timers.delete(tile);
    this.#failed.delete(tile);
  }
}
