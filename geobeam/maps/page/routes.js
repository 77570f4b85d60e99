// Routes and their gaps: lines that are painted with the areas, and found by nearness.
/* global AREA_STYLE, amount, groundKm2, grouped, ringsOf, traceRings, worldX, worldY */
/* exported Routes, isRoute, sizeFigure */

const GAP_WIDTH_PX = 3.5;
const ROUTE_SLACK_PX = 3; // how far beside a line the pointer still finds it
const MOST_BOLD_ROUTES = 50; // more are drawn finer, so that the beams show

const isRoute = (area) => area.kind === "route";

/** The term and the text for the size of an area, a route, a hole or a gap. */
function sizeFigure({ km, km2 }) {
  if (km === undefined) return ["Ground", groundKm2(km2)];
  return ["Length", `${km < 100 ? amount(km) : grouped(km)} km`];
}

/** The least distance from a point to a shape's lines, or Infinity beyond `most`. All in worlds. */
function distanceToLines({ rings }, x, y, most) {
  let least = Infinity;
  for (const { xs, ys, start, end, west, east, north, south } of rings) {
    if (x < west - most || x > east + most || y < north - most || y > south + most) continue;
    for (let i = start + 1; i < end; i++) {
      const [dx, dy, px, py] = [xs[i] - xs[i - 1], ys[i] - ys[i - 1], x - xs[i - 1], y - ys[i - 1]];
      const along = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy) || 0));
      least = Math.min(least, Math.hypot(px - along * dx, py - along * dy));
    }
  }
  return least <= most ? least : Infinity;
}

class Routes {
  constructor(list, gaps, gapColours) {
    Object.assign(this, { list, gaps, gapColours });
    this.shown = { lines: true, uncovered: true, not_visible: true };
    this.fineness = Math.min(1, Math.sqrt(MOST_BOLD_ROUTES / list.length));
  }

  gapsWith = (status) => this.gaps.filter((gap) => gap.status === status);

  paint(context, frame) {
    const stroke = (shapes, strokeStyle, widthPx) => {
      Object.assign(context, { strokeStyle, lineWidth: widthPx * this.fineness });
      // One path of thousands of crossing lines is far slower than a path for each.
      for (const ring of ringsOf(shapes)) context.stroke(traceRings([ring], frame));
    };
    context.globalAlpha = Math.min(1, 2 * this.fineness);
    if (this.shown.lines) stroke(this.list, AREA_STYLE.color, AREA_STYLE.weight);
    for (const [status, colour] of Object.entries(this.gapColours)) {
      if (this.shown[status]) stroke(this.gapsWith(status), colour, GAP_WIDTH_PX);
    }
    context.globalAlpha = 1;
  }

  /** A highlighted route would otherwise hide them. */
  paintGapsOf(route, context, frame) {
    for (const gap of this.gaps.filter(({ area }) => area === route)) {
      Object.assign(context, { strokeStyle: this.gapColours[gap.status], lineWidth: GAP_WIDTH_PX });
      context.stroke(traceRings(gap.rings, frame));
    }
  }

  /** The nearest route as a target of the pointer, or its gap there. Undefined if none is near. */
  at(latLng, scale, slackPx) {
    const [x, y, most] = [worldX(latLng.lng), worldY(latLng.lat), (ROUTE_SLACK_PX + slackPx) / scale];
    const nearest = (shapes) => {
      const distances = shapes.map((shape) => distanceToLines(shape, x, y, most));
      const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
      return least < Infinity ? shapes[distances.indexOf(least)] : undefined;
    };
    const area = nearest(this.shown.lines ? this.list : []);
    const hole = nearest(this.gaps.filter((gap) => this.shown[gap.status] && (area ?? gap.area) === gap.area));
    return hole ? { hole } : area && { area };
  }
}
