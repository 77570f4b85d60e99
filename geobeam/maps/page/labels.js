// Beam numbers and the names of the heaviest stations, wherever there is room for them.

const PIXELS_PER_NAME = 30000;
const NAMES_TRIED = 400;
const LONGEST_NAME_PX = 170;

class Labels {
  constructor(map, beams, stations) {
    Object.assign(this, { map, beams, stations, showNames: true });
    this.layer = new CanvasLayer("labels", 430, (context, frame) => this.paint(context, frame));
  }

  paint(context, frame) {
    this.taken = [];
    this.screen = L.bounds(frame.pad, L.point(frame.width, frame.height).subtract(frame.pad));
    Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    const toCanvas = (latLng) => this.map.project(latLng).subtract([frame.left, frame.top]);
    for (const beam of this.beams.shown()) this.paintNumber(context, beam, toCanvas);
    if (!this.showNames) return;
    const most = this.taken.length + this.map.getSize().x * (this.map.getSize().y / PIXELS_PER_NAME);
    for (const row of this.stations.inFrame.slice(0, NAMES_TRIED)) {
      if (this.taken.length < most) this.paintName(context, row, toCanvas);
    }
  }

  /** Take a box on the screen if it is free, and say whether it was. */
  claim(centre, width, height) {
    const half = [width / 2, height / 2];
    const box = L.bounds(centre.subtract(half), centre.add(half));
    const free = this.screen.contains(box) && !this.taken.some((other) => other.overlaps(box));
    if (free) this.taken.push(box);
    return free;
  }

  paintNumber(context, beam, toCanvas) {
    const room = toCanvas(beam.bounds.getSouthEast()).subtract(toCanvas(beam.bounds.getNorthWest()));
    const height = Math.min(17, 0.5 * Math.min(room.x, room.y));
    if (height < 11) return;
    context.font = `700 ${Math.round(0.66 * height)}px ${FONT}`;
    const width = Math.max(height, context.measureText(beam.label).width + 0.45 * height);
    const at = toCanvas(beam.labelAt);
    if (!this.claim(at, width, height)) return;
    context.beginPath();
    context.roundRect(at.x - width / 2, at.y - height / 2, width, height, 4);
    Object.assign(context, { fillStyle: "#fffffff2", strokeStyle: beam.colour, lineWidth: 1.2 });
    context.fill();
    context.stroke();
    context.fillStyle = INK;
    context.fillText(beam.label, at.x, at.y + 0.5);
  }

  paintName(context, row, toCanvas) {
    const name = this.stations.names[row];
    context.font = `11px ${FONT}`;
    const { width } = context.measureText(name);
    const station = toCanvas(this.stations.latLng(row));
    const gap = this.stations.radius(this.stations.size[row]) * (this.stations.required[row] ? 1.7 : 1);
    const [aside, above] = [gap + 4 + width / 2, gap + 8];
    const at = [[aside, 0], [-aside, 0], [0, -above], [0, above]]
      .map((offset) => station.add(offset))
      .find((spot) => width < LONGEST_NAME_PX && this.claim(spot, width + 14, 20));
    if (!at) return;
    Object.assign(context, { strokeStyle: "#ffffffd9", lineWidth: 3, fillStyle: INK });
    context.strokeText(name, at.x, at.y);
    context.fillText(name, at.x, at.y);
  }
}
