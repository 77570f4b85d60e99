// Beam numbers and the names of the heaviest stations, wherever there is room for them.

const PIXELS_PER_NAME = 30000;
const NAMES_TRIED = 400;
const LONGEST_NAME_PX = 170;
const NARROWEST_NUMBERED_PX = 20;
const NARROWEST_OVER_AREAS_PX = 34; // numbers in smaller beams would hide the holes

const boxAround = ({ x, y }, width, height) =>
  L.bounds([x - width / 2, y - height / 2], [x + width / 2, y + height / 2]);

function paintText(context, text, { x, y }) {
  Object.assign(context, { strokeStyle: "#ffffffd9", lineWidth: 3, fillStyle: INK });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

class Labels {
  constructor(map, beams, stations, areas) {
    Object.assign(this, { map, beams, stations, showNames: !stations.isGrid });
    this.narrowest = areas.list.length ? NARROWEST_OVER_AREAS_PX : NARROWEST_NUMBERED_PX;
    this.layer = new CanvasLayer("labels", 430, (context, frame) => this.paint(context, frame));
  }

  paint(context, frame) {
    this.taken = [];
    this.beams.numbers = []; // where each is, so that the pointer finds it
    this.screen = L.bounds(frame.pad, L.point(frame.width, frame.height).subtract(frame.pad));
    Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    const toCanvas = (latLng) => this.map.project(latLng).subtract([frame.left, frame.top]);
    for (const beam of this.beams.shown().sort((a, b) => b.full - a.full)) this.paintNumber(context, beam, toCanvas);
    if (!this.showNames) return;
    const most =
      this.taken.length + this.map.getSize().x * (this.map.getSize().y / PIXELS_PER_NAME);
    const heaviest = this.stations.single(this.stations.inFrame.slice(0, NAMES_TRIED));
    const neighbours = Array.from(heaviest, (row) => toCanvas(this.stations.latLng(row)));
    for (const row of heaviest) {
      if (this.taken.length < most) this.paintName(context, row, toCanvas, neighbours);
    }
  }

  /** Take a box on the screen if it is free, and say whether it was. */
  claim(box) {
    const free = this.screen.contains(box) && !this.taken.some((other) => other.overlaps(box));
    if (free) this.taken.push(box);
    return free;
  }

  paintNumber(context, beam, toCanvas) {
    const { x, y } = toCanvas(beam.bounds.getSouthEast()).subtract(
      toCanvas(beam.bounds.getNorthWest()),
    );
    const room = Math.min(x, y);
    const boxed = room >= 52; // a box would fill a smaller beam
    context.font = `700 ${boxed ? 11 : 10}px ${FONT}`;
    const width = context.measureText(beam.label).width + (boxed ? 10 : beam.full ? 5 : 2);
    const at = toCanvas(beam.labelAt);
    if (room < Math.max(this.narrowest, width + 6)) return;
    const height = boxed ? 17 : 12;
    if (!this.claim(boxAround(at, width, height))) return;
    this.beams.numbers.push({ beam, width, height });
    if (boxed || beam.full) {
      context.beginPath();
      context.roundRect(at.x - width / 2, at.y - height / 2 - 0.5, width, height, 4);
      Object.assign(context, { fillStyle: beam.full ? INK : "#fff", strokeStyle: beam.colour, lineWidth: 1.2 });
      context.fill();
      context.stroke();
    }
    if (beam.full) Object.assign(context, { fillStyle: "#fff" }).fillText(beam.label, at.x, at.y);
    else paintText(context, beam.label, at);
    if (beam.name) this.paintBeamName(context, beam.name, at.add([0, boxed ? 17 : 13]), x);
  }

  /** Under the beam's number, if it is no wider than the beam. */
  paintBeamName(context, name, at, beamWidth) {
    const { width } = context.measureText(name);
    const fits = width <= Math.min(beamWidth, LONGEST_NAME_PX);
    if (fits && this.claim(boxAround(at, width + 2, 13))) paintText(context, name, at);
  }

  /** Beside the station, on the side where it hides the fewest of its `neighbours`. */
  paintName(context, row, toCanvas, neighbours) {
    const { names, size, required, radius, latLng } = this.stations;
    context.font = `11px ${FONT}`;
    const { width } = context.measureText(names[row]);
    if (width > LONGEST_NAME_PX) return;
    const station = toCanvas(latLng(row));
    const gap = radius(size[row]) * (required[row] ? 1.7 : 1);
    const [aside, above] = [gap + 4 + width / 2, gap + 8];
    const side = [
      [aside, 0],
      [-aside, 0],
      [0, -above],
      [0, above],
    ]
      .map((offset) => {
        const [at, cover] = [station.add(offset), boxAround(station.add(offset), width + 6, 16)];
        return { at, hidden: neighbours.filter((point) => cover.contains(point)).length };
      })
      .sort((a, b) => a.hidden - b.hidden)
      .find(({ at, hidden }) => hidden <= 2 && this.claim(boxAround(at, width + 12, 18)));
    if (side) paintText(context, names[row], side.at);
  }
}
