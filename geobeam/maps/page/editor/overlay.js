// What the editor draws over the map: the chosen beam, where it may not go, clashes, and gains.
/* global CanvasLayer, FONT, INK, centreOf, worldX, worldY */
/* exported Overlay, GAIN_COLOUR, LOSS_COLOUR */

const CLASH_COLOUR = "#b2182b";
const [GAIN_COLOUR, LOSS_COLOUR] = ["#0b7a4b", "#c2410c"];
const HATCH_PX = 8;
const MOST_CLASHES_NAMED = 3;

function hatching(context) {
  const tile = new OffscreenCanvas(HATCH_PX, HATCH_PX).getContext("2d");
  Object.assign(tile, { fillStyle: `${INK}0d`, strokeStyle: `${INK}47` });
  tile.fillRect(0, 0, HATCH_PX, HATCH_PX);
  tile.stroke(new Path2D(`M0 ${HATCH_PX}L${HATCH_PX} 0`));
  return context.createPattern(tile.canvas, "repeat");
}

class Overlay {
  constructor(editor) {
    this.editor = editor;
    this.marks = { gained: [], lost: [] };
    this.forbidden = { of: null, outlines: [] };
  }

  addTo(map) {
    this.layer = new CanvasLayer("editor", 440, (context, frame) => this.paint(context, frame)).addTo(map);
  }

  redraw = () => this.layer.redraw();

  paint(context, frame) {
    const { editor } = this;
    const { beams, chosen, antenna, ground } = editor;
    this.context = context;
    this.pixel = ([lat, lon]) => [worldX(lon) * frame.scale - frame.left, worldY(lat) * frame.scale - frame.top];
    Object.assign(context, { lineJoin: "round", textAlign: "center", textBaseline: "middle", font: `700 11px ${FONT}` });
    const clashes = chosen ? antenna.clashesOf(chosen, beams) : [];
    if (chosen && editor.isMoving) this.paintForbidden(chosen, beams);
    this.paintMarks();
    for (const beam of editor.live.withoutChanged(beams)) {
      this.paintBeam(beam, antenna.colourOf(beam), 1.5, `${antenna.colourOf(beam)}33`);
      const isMoving = editor.isMoving && beam === chosen;
      if (!isMoving) this.paintTag(this.middleOf(beam), `${editor.numberOf(beam)}`, "#fff", INK);
    }
    if (!chosen) return;
    for (const other of clashes) this.paintBeam(other, CLASH_COLOUR, 2.5);
    this.paintBeam(chosen, "#fff", 6);
    const ring = this.paintBeam(chosen, clashes.length ? CLASH_COLOUR : INK, 2.5);
    const centre = ground.placeOf(centreOf(chosen));
    if (centre && editor.isMoving) this.paintCentre(centre);
    if (!clashes.length || !ring.length) return;
    const names = clashes.slice(0, MOST_CLASHES_NAMED).map((other) => editor.labelOf(other));
    const more = clashes.length > names.length ? ` and ${clashes.length - names.length} more` : "";
    const top = ring.reduce((a, b) => (b[0] > a[0] ? b : a));
    const text = `Beam ${editor.labelOf(chosen)} clashes with ${names.join(", ")}${more}`;
    this.paintTag(top, text, CLASH_COLOUR, "#fff", -16);
  }

  middleOf(beam) {
    const { ground } = this.editor;
    const inner = ground.innerPoint(centreOf(beam), beam.diameter_deg / 2);
    return inner && ground.placeOf(inner);
  }

  pathOf(outlines) {
    const path = new Path2D();
    for (const places of outlines) {
      places.forEach((place, index) => path[index ? "lineTo" : "moveTo"](...this.pixel(place)));
      path.closePath();
    }
    return path;
  }

  paintBeam(beam, strokeStyle, lineWidth, fillStyle = "#0000") {
    const ring = this.editor.ground.outline(centreOf(beam), beam.diameter_deg / 2);
    const path = this.pathOf([ring]);
    Object.assign(this.context, { strokeStyle, lineWidth, fillStyle }).fill(path);
    this.context.stroke(path);
    return ring;
  }

  /** Where the beam's centre would be too near another beam of its reflector. */
  paintForbidden(beam, beams) {
    const { antenna, ground } = this.editor;
    const discs = antenna.sharingReflector(beam, beams).map((other) => [centreOf(other), antenna.separationDeg(beam, other)]);
    if (this.forbidden.of !== `${discs}`) {
      this.forbidden = { of: `${discs}`, outlines: discs.map((disc) => ground.outline(...disc)) };
    }
    const [{ context }, path] = [this, this.pathOf(this.forbidden.outlines)];
    Object.assign(context, { strokeStyle: `${INK}a6`, lineWidth: 2.4 }).stroke(path);
    // Clearing the inside leaves one outline around discs that overlap.
    Object.assign(context, { globalCompositeOperation: "destination-out", fillStyle: INK }).fill(path);
    Object.assign(context, { globalCompositeOperation: "source-over", fillStyle: hatching(context) }).fill(path);
  }

  paintCentre(place) {
    const cross = new Path2D(`M${this.pixel(place)}m-7 0h14m-7-7v14`);
    Object.assign(this.context, { strokeStyle: "#fff", lineWidth: 4 }).stroke(cross);
    Object.assign(this.context, { strokeStyle: INK, lineWidth: 1.8 }).stroke(cross);
  }

  paintTag(place, text, background, ink, downPx = 0) {
    if (!place) return;
    const [{ context }, [x, y]] = [this, this.pixel(place)];
    const width = context.measureText(text).width + 12;
    context.beginPath();
    context.roundRect(x - width / 2, y + downPx - 9.5, width, 18, 4);
    Object.assign(context, { fillStyle: background }).fill();
    Object.assign(context, { fillStyle: ink }).fillText(text, x, y + downPx);
  }

  /** A triangle over each station that gained, and under each that lost. */
  paintMarks() {
    for (const [list, colour, side] of [
      [this.marks.gained, GAIN_COLOUR, -1],
      [this.marks.lost, LOSS_COLOUR, 1],
    ]) {
      const corners = list.filter((own) => own.isStation).map(({ place }) => `M${this.pixel(place)}m-4 ${4 * side}h8l-4 ${7 * side}z`);
      const path = new Path2D(corners.join(""));
      Object.assign(this.context, { strokeStyle: "#fff", lineWidth: 2, fillStyle: colour }).stroke(path);
      this.context.fill(path);
    }
  }
}
