// Gain contours: circles in view angles, traced on the ground. They end at the horizon.

const CONTOUR_DASHES = [[], [7, 2], [4, 3], [6, 3, 1.5, 3], [1.5, 3]]; // by falling level
const MOST_BEAMS_WITH_ALL_LEVELS = 40;
const CROWDED_LEVEL = 1; // -4 dB, the one that is left where more beams are in view
const FIRST_SIDES = 24;
const MOST_HALVINGS = 20; // near the horizon, the ground runs away from the view angles
const ALLOWED_PX = 0.25;

class Contours {
  /** `choice` is "none", "pointed", "all", or the index of the level to draw for every beam. */
  constructor({ map, data, beams, stations, labels, pointer, downlink }) {
    Object.assign(this, { map, beams, stations, labels, pointer, sight: downlink.sight });
    Object.assign(this, { levels: data.radio.contourLevels, choice: "pointed" });
    this.layer = new CanvasLayer("contours", 402, (...view) => this.paintAll(...view));
    this.layer.addTo(map);
    const paintHighlights = pointer.layer.paint;
    pointer.layer.paint = (...view) => {
      paintHighlights(...view);
      this.paintPointed(...view);
    };
  }

  paintAll(context, frame) {
    const all = this.choice === "all";
    const beams = all || this.levels[this.choice] ? this.beams.shown() : [];
    const view = this.map.getBounds();
    const inView = beams.filter((beam) => view.intersects(beam.bounds)).length;
    const crowded = all && inView > MOST_BEAMS_WITH_ALL_LEVELS;
    const levels = all && !crowded ? [...this.levels.keys()] : [all ? CROWDED_LEVEL : this.choice];
    context.lineWidth = inView > 300 ? 0.5 : 0.9;
    for (const beam of beams) {
      context.strokeStyle = beam.dotColour;
      for (const level of levels) {
        context.setLineDash(CONTOUR_DASHES[level]);
        context.stroke(pathOf(this.trace(beam, level, frame)));
      }
    }
    this.layer.fire("paint", { onlyLevel: crowded && this.levels[CROWDED_LEVEL] });
  }

  /** Every level, with its label, of the beam that is pointed at or that serves such a station. */
  paintPointed(context, frame) {
    const { lit, chosen } = this.pointer;
    const beam = lit ?? this.beams.list[this.stations.beam[chosen?.row] - 1];
    if (!beam || this.choice === "none") return;
    const traces = this.levels.map((_, level) => this.trace(beam, level, frame));
    context.save();
    traces.forEach((lines, level) => {
      const path = pathOf(lines);
      Object.assign(context, { strokeStyle: "#ffffffa6", lineWidth: 3 }).setLineDash([]);
      context.stroke(path);
      Object.assign(context, { strokeStyle: INK, lineWidth: 1 }).setLineDash(CONTOUR_DASHES[level]);
      context.stroke(path);
    });
    context.setLineDash([]);
    Object.assign(context, { font: `10px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    context.lineJoin = "round";
    const screen = L.bounds(frame.pad.add([20, 10]), frame.pad.add(this.map.getSize()).subtract([20, 10]));
    const taken = [...this.labels.taken];
    for (const level of [...this.levels.keys()].reverse()) {
      // The lowest free spot, since a popup opens upward. A crowded level goes without.
      const spots = traces[level].flat().sort((a, b) => b.y - a.y);
      const free = (spot) => !taken.some((box) => box.overlaps(boxAround(spot, 34, 11)));
      const spot = spots.find((point) => screen.contains(point) && free(point));
      if (!spot || boxAround(spots[0], 60, 60).contains(spots.at(-1))) continue;
      taken.push(boxAround(spot, 34, 11));
      paintText(context, `${this.levels[level]} dB`, spot);
    }
    context.restore();
  }

  /** A contour as lines of points on the canvas. It has none if the pattern never falls so far. */
  trace({ angles, size }, level, { left, top, width, height, scale }) {
    const radius = size.contourRadii[level];
    const lines = [[]];
    if (!radius) return lines;
    const pointAt = (turn) => {
      const [x, y] = [angles[0] + radius * Math.cos(turn), angles[1] + radius * Math.sin(turn)];
      const ground = this.sight.ground(x, y);
      return ground && L.point(worldX(ground[1]) * scale - left, worldY(ground[0]) * scale - top);
    };
    const fromFrame = ({ x, y }) => Math.max(-x, x - width, -y, y - height);
    const isFine = (start, middle, end) =>
      fromFrame(middle) > 2 * start.distanceTo(end) ||
      Math.hypot((start.x + end.x) / 2 - middle.x, (start.y + end.y) / 2 - middle.y) < ALLOWED_PX;
    const follow = (from, start, to, end, halvings) => {
      const half = (from + to) / 2;
      const middle = pointAt(half);
      const settled = start && middle && end ? isFine(start, middle, end) : !(start || middle || end);
      if (!settled && halvings < MOST_HALVINGS) {
        follow(from, start, half, middle, halvings + 1);
        follow(half, middle, to, end, halvings + 1);
      } else if (end) {
        lines.at(-1).push(end);
      } else if (lines.at(-1).length) {
        lines.push([]);
      }
    };
    // Starting towards nadir finds even a short arc of a contour that is mostly in space.
    const turnAt = (side) => Math.atan2(-angles[1], -angles[0]) + (2 * Math.PI * side) / FIRST_SIDES;
    const corners = Array.from({ length: FIRST_SIDES + 1 }, (_, side) => pointAt(turnAt(side)));
    if (corners[0]) lines[0].push(corners[0]);
    for (let side = 0; side < FIRST_SIDES; side++) {
      follow(turnAt(side), corners[side], turnAt(side + 1), corners[side + 1], 0);
    }
    return lines;
  }
}

function pathOf(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(({ x, y }, i) => path[i ? "lineTo" : "moveTo"](x, y));
  return path;
}
