// The map: what it looks at, and an answer's lines or areas. Places are [lon, lat] everywhere else.

import { onPick } from "./picking.js";
import { Pins } from "./pins.js";
import { Tiles } from "./tiles.js";

export const AREA_COLOURS = ["#12794a", "#1f8fd6", "#7a5bd6"];
const EARLIER_ROUTES = 12;
const FRAMING = { padding: [40, 40], maxZoom: 17, animate: false };

export class RoadMap {
  #build = null;
  #bounds = null;
  #tiles = null;
  #drawn = null;
  #seen = new Map();
  #seenFor = null;
  #framed = null; // A link's places, until their answer is in view or the user takes over.

  // `picked` is told a place, and `moved` the number of a pin and its new place.
  constructor(element, { picked, moved }) {
    const map = this.map = L.map(element, { zoomSnap: 0.25, maxZoom: 19, zoomControl: false, keyboardPanDelta: 40 });
    map.attributionControl.setPrefix("Leaflet");
    L.control.zoom({ position: "topright" }).addTo(map);
    L.control.scale({ imperial: false }).addTo(map);
    this.earlier = L.layerGroup().addTo(map);
    this.answer = L.featureGroup().addTo(map);
    this.pins = new Pins(map, (i, latlng) => moved(i, toPlace(latlng)));
    onPick(map, (latlng) => picked(toPlace(latlng)));
    for (const type of ["pointerdown", "wheel", "keydown"]) element.addEventListener(type, () => { this.#framed = null; }, true);
  }

  // The server is there, with this network.
  showNetwork({ build_id: build, bounds: [west, south, east, north], attribution }) {
    if (build === this.#build) return this.#tiles.renew();
    const bounds = this.#bounds = L.latLngBounds([south, west], [north, east]);
    if (!this.#build || !this.map.getBounds().intersects(bounds)) this.map.fitBounds(bounds, FRAMING);
    this.#build = build;
    this.#tiles?.remove();
    this.#tiles = new Tiles(this.map, build, bounds, attribution && "© OpenStreetMap contributors");
  }

  // Zooms to some places. The view widens once more for their answer, or for the roads if the places are far from them.
  frame(places) {
    this.#framed = places.length ? L.latLngBounds(places.map(toLatLng)) : null;
    this.map.fitBounds(this.#framed ?? this.#bounds, FRAMING);
  }

  show({ ends, main: { answer, answered } }, far) {
    this.pins.show(ends.map(toLatLng), far);
    if (answer !== this.#drawn) this.#draw(ends, answer, answered);
    if (this.#framed && (far.length || answer?.code === "Ok")) {
      const needed = this.#framed.extend(far.length ? this.#bounds : this.answer.getBounds());
      if (!this.map.getBounds().pad(-0.02).contains(needed)) this.map.fitBounds(needed, FRAMING);
      this.#framed = null;
    }
  }

  #draw(ends, answer, answered) {
    this.#drawn = answer;
    this.answer.clearLayers();
    this.#keepEarlierRoutes(`${answered?.subject} ${answer?.data_version}`);
    if (answer?.code !== "Ok") return;
    if (answer.routes) this.#drawRoute(answer.routes[0].geometry.coordinates);
    else this.#drawAreas(answer.features);
    answer.waypoints.forEach(({ location }, i) => {
      this.answer.addLayer(line([ends[i], location], "tie", "#1b2433", 2).setStyle({ dashArray: "1 5" }));
    });
  }

  // The routes of other departures stay as faint lines, as long as the trip and the data are the same.
  #keepEarlierRoutes(tripAndData) {
    if (tripAndData === this.#seenFor) return;
    this.#seenFor = tripAndData;
    this.#seen.clear();
    this.earlier.clearLayers();
  }

  #drawRoute(places) {
    const key = String(places);
    if (!this.#seen.has(key)) this.#seen.set(key, line(places, "earlier", "#a9c2f0", 4).addTo(this.earlier));
    if (this.#seen.size > EARLIER_ROUTES) {
      const [[oldest, layer]] = this.#seen;
      this.#seen.delete(oldest);
      this.earlier.removeLayer(layer);
    }
    this.answer.addLayer(line(places, "casing", "#fff", 10)).addLayer(line(places, "route", "#1f5fd6", 6));
  }

  // The largest area comes first.
  #drawAreas(features) {
    features.forEach((feature, i) => {
      const color = AREA_COLOURS[features.length - 1 - i];
      const style = { className: "area", color, weight: 2, fillOpacity: 0.16 };
      this.answer.addLayer(L.geoJSON(feature, { interactive: false, style }));
    });
  }
}

function line(places, className, color, weight) {
  return L.polyline(places.map(toLatLng), { className, color, weight, interactive: false });
}

function toLatLng([lon, lat]) {
  return L.latLng(lat, lon);
}

function toPlace(latlng) {
  const { lng, lat } = latlng.wrap();
  return [lng, lat].map((degrees) => Number(degrees.toFixed(6)));
}
