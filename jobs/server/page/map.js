// The roads, the pins, and an answer's lines or areas.

export const AREA_COLOURS = ["#12794a", "#1f8fd6", "#7a5bd6"];
const EARLIER_ROUTES = 12;

export class RoadMap {
  // `moved` is told the number of a pin and its new place.
  constructor(element, info, { clicked, moved }) {
    const [west, south, east, north] = info.bounds, bounds = L.latLngBounds([south, west], [north, east]);
    this.map = L.map(element, { zoomSnap: 0.25, maxZoom: 19, zoomControl: false });
    this.map.fitBounds(bounds, { padding: [28, 28] }).setMinZoom(Math.max(this.map.getZoom() - 2, 0));
    this.map.attributionControl.setPrefix("Leaflet");
    if (info.attribution) this.map.attributionControl.addAttribution("© OpenStreetMap contributors");
    L.control.zoom({ position: "topright" }).addTo(this.map);
    L.control.scale({ imperial: false }).addTo(this.map);
    const tiles = `roads/{z}/{x}/{y}.png?build=${encodeURIComponent(info.build_id)}`;
    L.tileLayer(tiles, { bounds: bounds.pad(0.05), noWrap: true, maxZoom: 19 }).addTo(this.map);
    [this.earlier, this.answer, this.pins] = [0, 1, 2].map(() => L.layerGroup().addTo(this.map));
    this.seen = new Map();
    this.moved = moved;
    this.map.on("click", ({ latlng }) => clicked(place(latlng)));
    this.map.on("keypress", ({ originalEvent }) => originalEvent.key === "Enter" && clicked(place(this.map.getCenter())));
  }

  showPins(places) {
    this.pins.clearLayers();
    places.forEach(([lon, lat], i) => {
      const icon = L.divIcon({ className: "pin", html: "AB"[i], iconSize: [28, 28] });
      const pin = L.marker([lat, lon], { icon, draggable: true, title: i ? "Destination" : "Start" });
      pin.on("dragend", () => this.moved(i, place(pin.getLatLng()))).addTo(this.pins);
    });
  }

  // The routes of other departures stay as faint lines.
  showRoute(coordinates) {
    const line = coordinates.map(([lon, lat]) => [lat, lon]), key = String(coordinates);
    if (!this.seen.has(key)) this.seen.set(key, draw(line, "earlier", "#a9c2f0", 4).addTo(this.earlier));
    if (this.seen.size > EARLIER_ROUTES) {
      const [[oldest, layer]] = this.seen;
      this.seen.delete(oldest);
      this.earlier.removeLayer(layer);
    }
    this.answer.clearLayers().addLayer(draw(line, "casing", "#fff", 10)).addLayer(draw(line, "route", "#1f5fd6", 6));
  }

  // The largest area comes first.
  showAreas(features) {
    this.answer.clearLayers();
    features.forEach((feature, i) => {
      const color = AREA_COLOURS[features.length - 1 - i];
      L.geoJSON(feature, { interactive: false, style: { className: "area", color, weight: 2, fillOpacity: 0.16 } })
        .addTo(this.answer);
    });
  }

  // A pin may lie some way from the road on which its trip starts or ends.
  tie(places, waypoints) {
    waypoints.forEach(({ location }, i) => {
      const line = [places[i], location].map(([lon, lat]) => [lat, lon]);
      this.answer.addLayer(draw(line, "tie", "#1b2433", 2).setStyle({ dashArray: "1 5" }));
    });
  }

  clear() {
    this.seen.clear();
    this.earlier.clearLayers();
    this.answer.clearLayers();
  }
}

function draw(line, className, color, weight) {
  return L.polyline(line, { className, color, weight, interactive: false });
}

function place(latlng) {
  const { lng, lat } = latlng.wrap();
  return [lng, lat].map((degrees) => Number(degrees.toFixed(6)));
}
