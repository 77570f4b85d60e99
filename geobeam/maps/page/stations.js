// Stations: rows of packed columns, heaviest first, painted as one layer.
// In a large plan, the rows after the named ones are merged marks, which stand for several stations.

const [COVERED, UNCOVERED, NOT_VISIBLE] = [0, 1, 2];
const STATUS_NAMES = ["Covered", "Uncovered", "Not visible"];
const STATUS_COLOURS = ["#1d4568", "#b2182b", "#6b7780"];

/**
 * A filled dot, a ring or a cross: the shape tells the status even without colour.
 * A merged mark is square, or has a square around its cross.
 */
function paintSymbol(context, x, y, radius, status, colour = STATUS_COLOURS[status], merged) {
  if (radius < 1.5) {
    context.fillStyle = status === COVERED ? colour : `${colour}80`; // too small for a shape: paler
    context.fillRect(x - radius * 0.9, y - radius * 0.9, radius * 1.8, radius * 1.8);
    return;
  }
  context.beginPath();
  const arm = radius * 0.9;
  if (merged) context.rect(x - arm, y - arm, 2 * arm, 2 * arm);
  if (status === NOT_VISIBLE) {
    for (const side of [arm, -arm]) {
      context.moveTo(x - arm, y - side);
      context.lineTo(x + arm, y + side);
    }
  } else {
    if (!merged) context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = status === COVERED ? colour : "#ffffffd9";
    context.fill();
  }
  if (status === COVERED && radius < 2.2) return;
  context.strokeStyle = status === COVERED ? "#fff" : colour;
  context.lineWidth = status === COVERED ? 0.8 : Math.min(1.5, 0.3 + radius / 3);
  context.stroke();
}

/** The diamond around a required station. */
function paintDiamond(context, x, y, radius) {
  const half = radius * 1.42 + 2.5;
  context.beginPath();
  for (const [dx, dy] of [
    [half, 0],
    [0, half],
    [-half, 0],
    [0, -half],
  ]) {
    context.lineTo(x + dx, y + dy);
  }
  context.closePath();
  Object.assign(context, { strokeStyle: INK, lineWidth: 1.3 });
  context.stroke();
}

class Stations {
  constructor(packed, beams) {
    this.beams = beams;
    this.names = packed.names;
    this.traffic = unpack(Float64Array, packed.traffic);
    this.beam = unpack(Uint32Array, packed.beam);
    this.number = unpack(Uint32Array, packed.number);
    this.mergedCounts = unpack(Uint32Array, packed.mergedCounts);
    this.square = packed.square;
    for (const key of ["lon", "lat", "elevation", "margin"]) {
      this[key] = unpack(Float32Array, packed[key]);
    }
    for (const key of ["status", "required", "crowdedOut"]) {
      this[key] = unpack(Uint8Array, packed[key]);
    }
    this.x = new Float64Array(this.lon).map(worldX);
    this.y = new Float64Array(this.lat).map((lat) => worldY(lat));
    this.rows = new Uint32Array(this.traffic.length).map((_, row) => row);
    this.heaviest = Math.max(this.traffic[0], this.traffic[this.names.length] ?? 0);
    this.size = this.traffic.map((traffic) => Math.sqrt(traffic / (this.heaviest || 1)));
    this.shown = [true, true, true];
    this.inFrame = [];
    this.layer = new CanvasLayer("stations", 410, (context, frame) => this.paint(context, frame));
  }

  latLng = (row) => [this.lat[row], this.lon[row]];
  radius = (size) => this.smallest + (this.largest - this.smallest) * size;
  colour = (row) => this.beams.list[this.beam[row] - 1]?.dotColour;
  isSpeck = (row) => this.radius(this.size[row]) < 1.5;
  isMerged = (row) => row >= this.names.length;
  count = (row) => (this.isMerged(row) ? this.mergedCounts[row - this.names.length] : 1);
  title = (row) => this.names[row];
  moreFigures = () => [];
  symbol = (status) => stationSymbol(status);
  symbolOf = (row) => stationSymbol(this.status[row], this.colour(row));
  withStatus = (status) => this.rows.filter((row) => this.status[row] === status);
  single = (rows) => rows.filter((row) => !this.isMerged(row));

  paint(context, frame) {
    const { left, top, width, height, scale } = frame;
    this.inFrame = this.rows.filter((row) => {
      const x = this.x[row] * scale - left;
      const y = this.y[row] * scale - top;
      return x >= 0 && y >= 0 && x < width && y < height && this.shown[this.status[row]];
    });
    this.fitSymbols(frame);
    this.paintRows(context, frame, this.inFrame);
    this.layer.fire("paint");
  }

  /** Of rows in the frame, the first in each square of `cellSize` pixels. */
  onePerCell(rows, { left, top, width, height, scale }, cellSize) {
    const across = Math.ceil(width / cellSize);
    const taken = new Uint8Array(across * Math.ceil(height / cellSize));
    return rows.filter((row) => {
      const column = Math.floor((this.x[row] * scale - left) / cellSize);
      const cell = Math.floor((this.y[row] * scale - top) / cellSize) * across + column;
      return taken[cell] ? this.required[row] : (taken[cell] = 1);
    });
  }

  /** Shrink the symbols where stations crowd, so that the beams still show through. */
  fitSymbols(frame) {
    const occupied = this.onePerCell(this.inFrame, frame, 32).length * 32 * 32;
    const room = Math.max(occupied, (frame.width * frame.height) / 12, 1); // a few tight clusters are no crowd
    const weight = this.inFrame.reduce((sum, row) => sum + this.size[row] ** 2, 0);
    this.smallest = Math.max(0.8, Math.min(2.6, 0.12 * Math.sqrt(room / this.inFrame.length)));
    this.largest = Math.max(this.smallest, Math.min(11, 0.15 * Math.sqrt(room / weight)));
  }

  /**
   * Stations that would fall on the same spot are painted once, as the heaviest of them.
   * Merged marks go under the single ones.
   */
  paintRows(context, frame, rows) {
    const painted = this.onePerCell(rows, frame, 2);
    for (const row of [...painted.filter(this.isMerged), ...this.single(painted)]) {
      const x = this.x[row] * frame.scale - frame.left;
      const y = this.y[row] * frame.scale - frame.top;
      const radius = this.radius(this.size[row]);
      paintSymbol(context, x, y, radius, this.status[row], this.colour(row), this.isMerged(row));
      if (this.required[row]) paintDiamond(context, x, y, radius);
    }
  }

  /** The station under a place, if any, give or take `slack` pixels. */
  at({ lat, lng }, slack) {
    const [x, y, scale] = [worldX(lng), worldY(lat), this.layer.frame.scale];
    let [found, nearest] = [undefined, Infinity];
    for (const row of this.inFrame) {
      const squared = ((this.x[row] - x) * scale) ** 2 + ((this.y[row] - y) * scale) ** 2;
      if (squared < nearest && squared <= (this.radius(this.size[row]) + slack) ** 2) {
        [found, nearest] = [row, squared];
      }
    }
    return found;
  }

  /** Rows whose name holds the text, whatever its case and accents; the closest matches first. */
  named(text) {
    this.folded ??= this.names.map(folded);
    const wanted = folded(text);
    const [whole, start, within] = [[], [], []];
    this.folded.forEach((name, row) => {
      const index = name.indexOf(wanted);
      if (index >= 0) (name === wanted ? whole : index === 0 ? start : within).push(row);
    });
    return whole.concat(start, within);
  }

  sightOf(row) {
    return this.beams.sight.of(...this.latLng(row));
  }

  /** The parts of a phrase, in the words of plan_format/shortfalls.py. */
  whyUncovered(row) {
    const [isHidden, isCrowdedOut] = [this.status[row] === NOT_VISIBLE, this.crowdedOut[row]];
    if (this.isMerged(row)) return [isHidden ? "not visible" : isCrowdedOut ? "no room in their beams" : "outside every beam"];
    if (isHidden) return [`not visible, at an elevation of ${degrees(this.elevation[row], 1)}`];
    const { beam, beyond } = this.beams.nearest([this.sightOf(row)]);
    if (!beam) return ["there is no beam"];
    const link = this.beams.link(beam);
    if (isCrowdedOut) return ["no room in ", link];
    if (beyond > 0 && beyond + beam.reach <= beam.diameter / 2) return ["within the pointing error of the edge of ", link];
    return [`outside every beam, ${Number(Math.max(beyond, 0).toPrecision(3))}° from `, link];
  }

  why(row) {
    return this.beam[row] ? [] : ["Not served: ", ...this.whyUncovered(row), "."];
  }

  card(row) {
    const beam = this.beams.list[this.beam[row] - 1];
    const status = beam ? ["Covered by ", this.beams.link(beam)] : [STATUS_NAMES[this.status[row]]];
    const note = phrase(...status, this.required[row] ? " · required" : "");
    const why = explanation(...this.why(row));
    if (this.isMerged(row)) {
      const title = `${grouped(this.count(row))} ${this.isGrid ? "cells" : "stations"}, merged`;
      return card(title, note, [
        ["Traffic", mbps(this.traffic[row])],
        ...this.moreFigures(row),
        ["Reflector", beam?.reflector && `${beam.reflector}`],
        ["In a square of", `about ${this.square}`],
        ["The heaviest is at", place(this.latLng(row))],
      ], why);
    }
    return card(this.title(row), note, [
      ["Traffic", mbps(this.traffic[row])],
      ...this.moreFigures(row),
      ["Reflector", beam?.reflector && `${beam.reflector}`],
      ["Margin to edge", beam && degrees(this.margin[row], 4)],
      ["Elevation", degrees(this.elevation[row], 1)],
      ["Position", place(this.latLng(row))],
      ["Number", `#${this.number[row]}`],
    ], why);
  }
}
