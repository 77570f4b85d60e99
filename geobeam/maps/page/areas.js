// Service areas and their holes, painted as one layer over the beams.

const AREA_STYLE = { color: INK, weight: 1.3 };
const SMALLEST_HOLE_PX = 2; // a smaller hole is drawn as a dot of this size
const MOST_NEIGHBOURS = 8;
const TOUCHING_SHARE = 0.002; // of a beam's width: a hole's outline is drawn a little off the beam's

const groundKm2 = (value) => `${value < 100 ? amount(value) : grouped(value)} km²`;

/** Give each area or hole its `rings`, a place `inside` it, and its `bounds` if it has any. */
function withRings(items, packed) {
  const inside = unpack(Float32Array, packed.inside);
  items.forEach((item, row) => Object.assign(item, { rings: [], inside: [inside[2 * row], inside[2 * row + 1]] }));
  const [lon, lat] = [unpack(Float32Array, packed.lon), unpack(Float32Array, packed.lat)];
  worldLines(packed, Float32Array).forEach((ring, index) => {
    const item = items[packed.owners[index]];
    item.rings.push(Object.assign(ring, { lon, lat }));
    item.bounds ??= L.latLngBounds([]);
    for (let i = ring.start; i < ring.end; i++) item.bounds.extend(L.latLng(lat[i], lon[i]));
  });
  return items.filter((item) => item.bounds);
}

function shapeContains({ rings, bounds }, latLng) {
  if (!bounds.contains(latLng)) return false;
  const [x, y] = [worldX(latLng.lng), worldY(latLng.lat)];
  let inside = false;
  for (const { xs, ys, start, end, north, south } of rings) {
    if (y < north || y > south) continue;
    for (let i = start + 1; i < end; i++) {
      if (ys[i] > y === ys[i - 1] > y) continue;
      const along = (y - ys[i]) / (ys[i - 1] - ys[i]);
      if (x < xs[i] + along * (xs[i - 1] - xs[i])) inside = !inside;
    }
  }
  return inside;
}

const extentPx = ({ west, east, north, south }, scale) =>
  Math.max(east - west, south - north) * scale;

const ringsOf = (shapes) => shapes.flatMap((shape) => shape.rings);

/** The path of the rings that reach into the frame. */
function traceRings(rings, frame) {
  const { left, top, width, height, scale } = frame;
  const path = new Path2D();
  for (const ring of rings) {
    if (ring.south * scale < top || ring.north * scale > top + height) continue;
    if (ring.east * scale < left || ring.west * scale > left + width) continue;
    if (extentPx(ring, scale) >= SMALLEST_HOLE_PX) {
      traceLine(path, ring, left, frame);
    } else {
      const half = SMALLEST_HOLE_PX / 4; // the stroke adds the rest
      const [x, y] = [ring.west * scale - left, ring.north * scale - top];
      path.rect(x - half, y - half, 2 * half, 2 * half);
    }
  }
  return path;
}

class Areas {
  constructor({ list, rings, holes, holeRings, holeColours }) {
    this.holeColours = holeColours;
    for (const hole of holes) hole.area = list[hole.area];
    this.list = withRings(list, rings).sort((a, b) => a.rank - b.rank);
    const drawn = withRings(holes, holeRings);
    this.polygons = this.list.filter((area) => !isRoute(area));
    this.holes = drawn.filter((hole) => !isRoute(hole.area));
    const gaps = drawn.filter((hole) => isRoute(hole.area));
    this.routes = new Routes(this.list.filter(isRoute), gaps, holeColours);
    this.shown = { outlines: true, uncovered: true, not_visible: true };
    this.layer = new CanvasLayer("areas", 405, (context, frame) => this.paint(context, frame));
  }

  holesWith = (status) => this.holes.filter((hole) => hole.status === status);
  shareBar = (area) => bar([area.coveredPart, "#1d4568"]);
  shareText = (area) => area.covered;
  moreFigures = () => [];

  paint(context, frame) {
    context.lineJoin = "round";
    for (const [status, colour] of Object.entries(this.holeColours)) {
      if (!this.shown[status]) continue;
      const path = traceRings(ringsOf(this.holesWith(status)), frame);
      Object.assign(context, { fillStyle: `${colour}99`, strokeStyle: colour, lineWidth: 1 });
      context.fill(path);
      context.stroke(path);
    }
    this.routes.paint(context, frame);
    if (!this.shown.outlines) return;
    // The outline of a mere speck goes under its shading, which it would otherwise hide.
    const isSpeck = (ring) => extentPx(ring, frame.scale) < 3 * SMALLEST_HOLE_PX;
    const rings = ringsOf(this.polygons);
    const [specks, others] = [rings.filter(isSpeck), rings.filter((ring) => !isSpeck(ring))];
    Object.assign(context, { strokeStyle: AREA_STYLE.color, lineWidth: AREA_STYLE.weight });
    context.stroke(traceRings(others, frame));
    Object.assign(context, { globalCompositeOperation: "destination-over", lineWidth: 0.8 });
    context.stroke(traceRings(specks, frame));
  }

  paintHighlight(context, frame, shape) {
    Object.assign(context, { strokeStyle: INK, lineWidth: 2.6, lineJoin: "round" });
    context.stroke(traceRings(shape.rings, frame));
    this.routes.paintGapsOf(shape, context, frame);
  }

  /** The smallest area under a place, if any. */
  at(latLng) {
    const over = this.polygons.filter((area) => this.shown.outlines && shapeContains(area, latLng));
    return over.sort((a, b) => a.km2 - b.km2)[0];
  }

  holeAt(latLng) {
    const over = this.holes.filter((hole) => shapeContains(hole, latLng));
    const shown = over.filter((hole) => this.shown[hole.status]);
    return shown.sort((a, b) => a.area.km2 - b.area.km2)[0];
  }

  named(text) {
    const wanted = folded(text);
    return this.list.filter((area) => folded(area.name).includes(wanted));
  }

  card(area) {
    const note = [`${isRoute(area) ? "Route" : "Area"} ${area.number}`, area.required && "required"].filter(Boolean).join(" · ");
    const rows = [
      ["Covered", area.covered],
      ["Visible", area.visible !== "100%" && area.visible],
      ["Traffic", `${amount(area.coveredPart * area.traffic)} of ${mbps(area.traffic)}`],
      ...this.moreFigures(area),
      sizeFigure(area),
    ];
    return card(area.name, note, rows, this.shareBar(area));
  }

  /** The beams that border a hole or, if none does, the nearest. */
  neighbours(hole, beams) {
    const points = hole.rings.flatMap(({ lon, lat, start, end }) =>
      Array.from(lat.subarray(start, end), (value, i) => beams.sight.of(value, lon[start + i])),
    );
    const around = hole.bounds.pad(0.05);
    const touches = (beam) => beams.nearest(points, [beam]).beyond < TOUCHING_SHARE * beam.diameter;
    const touching = beams.list.filter((beam) => beam.bounds?.pad(0.05).intersects(around) && touches(beam));
    return touching.length ? [`Next to beam${touching.length > 1 ? "s" : ""}`, touching] : ["Nearest beam", [beams.nearest(points).beam].filter(Boolean)];
  }

  holeCard(hole, beams) {
    const { number, status, traffic, area } = hole;
    const reason = status === "uncovered" ? "in no beam" : "not visible";
    const [term, near] = status === "uncovered" ? (hole.neighbours ??= this.neighbours(hole, beams)) : ["", []];
    const links = near.slice(0, MOST_NEIGHBOURS).flatMap((beam) => [", ", beams.link(beam, beam.name ?? `${beam.number}`)]);
    const more = near.length > MOST_NEIGHBOURS ? ` and ${grouped(near.length - MOST_NEIGHBOURS)} more` : "";
    return card(area.name, `${isRoute(area) ? "Gap" : "Hole"} ${number} · ${reason}`, [
      sizeFigure(hole),
      ["Traffic", mbps(traffic)],
      ["Position", place(hole.inside)],
      [term, near.length && phrase(...links.slice(1), more)],
      [isRoute(area) ? "Route covered" : "Area covered", area.covered],
    ]);
  }
}
