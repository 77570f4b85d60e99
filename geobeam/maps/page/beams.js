// Beams: a Leaflet layer of footprints for each reflector.

const PINNED_STYLE = { color: INK, weight: 2.5 };
const BROKEN_STYLE = { color: "#b2182b", weight: 2.5, dashArray: "5 4", lineCap: "butt" };

function ringContains(ring, { lat, lng }) {
  let inside = false;
  for (let i = 0, j = ring.length - 1; i < ring.length; j = i++) {
    const [a, b] = [ring[i], ring[j]];
    const crosses = a.lat > lat !== b.lat > lat;
    if (crosses && lng < a.lng + ((b.lng - a.lng) * (lat - a.lat)) / (b.lat - a.lat)) {
      inside = !inside;
    }
  }
  return inside;
}

/** A beam in a sentence, as the command's messages give it. */
const beamInText = ({ number, title }) => `beam ${number}${title ? ` (${title})` : ""}`;

class Beams {
  constructor(map, { beams, capacity, stations, satellite }) {
    Object.assign(this, { map, capacity, list: beams, layers: new Map(), sight: new Sight(satellite) });
    this.hasStations = stations.names.length > 0;
    this.stationsTerm = stations.cells ? "Cells" : "Stations";
    this.fullLoad = capacity ?? (Math.max(...beams.map((beam) => beam.load)) || 1);
    const renderer = L.svg({ padding: 0.15 });
    for (const beam of beams) {
      const lonLat = unpack(Float32Array, beam.ring);
      const ring = [];
      for (let i = 0; i < lonLat.length; i += 2) ring.push([lonLat[i + 1], lonLat[i]]);
      beam.style = {
        color: beam.colour,
        fillColor: beam.colour,
        fillOpacity: stations.cells ? 0.05 : 0.2, // more would falsify the cells' shades
        weight: beams.length > 300 ? 0.6 : beams.length > 60 ? 1.1 : 1.5,
        ...(beam.pinned && PINNED_STYLE),
        ...(beam.broken && BROKEN_STYLE),
      };
      beam.polygon = new SmoothPolygon(ring, { ...beam.style, renderer, className: "gb-beam" });
      beam.bounds = ring.length ? beam.polygon.getBounds() : null; // it may miss the Earth
      if (!this.layers.has(beam.reflector)) this.layers.set(beam.reflector, L.layerGroup());
      if (beam.bounds) this.layers.get(beam.reflector).addLayer(beam.polygon);
    }
  }

  shown = () => this.list.filter((beam) => this.map.hasLayer(beam.polygon));

  /** The beam under a place, if any. Where several overlap, the one whose number is nearest. */
  at(latLng) {
    const over = this.shown().filter(
      ({ bounds, polygon }) =>
        bounds.contains(latLng) && ringContains(polygon.getLatLngs()[0], latLng),
    );
    return over.sort((a, b) => latLng.distanceTo(a.labelAt) - latLng.distanceTo(b.labelAt))[0];
  }

  /** The beam whose reach ends nearest to any of these view angles, and how far `beyond` it they lie. */
  nearest(points, among = this.list) {
    const found = { beyond: Infinity };
    for (const beam of among) {
      for (const { x, y } of points) {
        const beyond = Math.hypot(x - beam.angles[0], y - beam.angles[1]) - beam.reach;
        if (beyond < found.beyond) Object.assign(found, { beam, beyond });
      }
    }
    return found;
  }

  /** A beam's name in a card, which leads to the beam. The pointer supplies `goTo`. */
  link(beam, text = beamInText(beam)) {
    const made = Object.assign(element("a", "gb-link", text), { href: "#" });
    made.onclick = (event) => {
      L.DomEvent.stop(event);
      this.goTo(beam);
    };
    return made;
  }

  busiestFirst = () => [...this.list].sort((a, b) => this.busy(b) - this.busy(a) || b.load - a.load);

  /** The beams whose name holds the text, whatever its case and accents, or whose id it is. */
  named(text) {
    const wanted = folded(text);
    const is = ({ name, key }) => [name, key].some((own) => own && folded(own) === wanted);
    const holds = (beam) => beam.name && !is(beam) && folded(beam.name).includes(wanted);
    return this.list.filter(is).concat(this.list.filter(holds));
  }

  emphasise(beam, on) {
    beam.polygon.setStyle(on ? { fillOpacity: 0.34, weight: 3 } : beam.style);
  }

  busy = (beam) => beam.load / this.fullLoad;
  loadBar = (beam) => bar([this.busy(beam), beam.colour]);
  loadText = (beam) => mbps(beam.load);
  moreFigures = () => [];

  /** With the share of the `area` under the pointer, if there is one. */
  card(beam, area) {
    const notes = [
      beam.name && `Beam ${beam.number}`,
      beam.reflector && `Reflector ${beam.reflector}`,
      beam.full && "full",
      beam.pinned && "pinned",
      beam.broken && "breaks a rule",
    ];
    const { capacity } = this;
    const rows = [
      ["Load", mbps(beam.load)],
      ["Capacity used", capacity && `${percent(beam.used)} of ${mbps(capacity)}`],
      ...this.moreFigures(beam),
      [this.stationsTerm, this.hasStations && grouped(beam.stations)],
      ["Diameter", `${grouped(beam.diameter, 4)}°`],
      ["Least margin", beam.stations && degrees(beam.leastMargin, 4)],
      ["Centre", beam.centre ? place(beam.centre) : "off the Earth"],
      ["θx, θy", beam.angles.map((angle) => degrees(angle, 3)).join(", ")],
      ...(beam.properties ?? []).map((texts) => texts.map((text) => element("span", "gb-name", text))),
    ];
    const note = notes.filter(Boolean).join(" · ");
    const over = area ? element("div", "gb-over", `${area.name}: ${area.covered} covered`) : "";
    return card(beam.name ?? `Beam ${beam.number}`, note, rows, capacity ? bar([beam.used, beam.colour]) : "", over);
  }
}
