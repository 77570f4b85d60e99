// The cells of a grid: stations that are painted as patches of density, and have no names.

const SMALLEST_OUTLINED_PX = 3; // a smaller cell is painted as a plain square, which is quicker

class Cells extends Stations {
  constructor(packed, beams) {
    super(packed, beams);
    const { lon, lat, density, shade, shades, labels, unit } = packed.cells;
    Object.assign(this, { shades, labels, unit, isGrid: true });
    this.cornerX = new Float64Array(unpack(Float32Array, lon)).map(worldX);
    this.cornerY = new Float64Array(unpack(Float32Array, lat)).map((value) => worldY(value));
    this.density = unpack(Float32Array, density);
    this.shade = unpack(Uint8Array, shade);
    this.layer.zIndex = 390; // under the beams' outlines
    this.radius = () => 0;
  }

  paint(context, frame) {
    const { left, top, width, height, scale } = frame;
    this.inFrame = this.rows.filter((row) => {
      const reach = this.width(row) * scale;
      const x = this.x[row] * scale - left;
      const y = this.y[row] * scale - top;
      const near = x > -reach && y > -reach && x < width + reach && y < height + reach;
      return near && this.shown[this.status[row]];
    });
    this.paintRows(context, frame, this.inFrame);
    this.layer.canvas.classList.add("gb-cells");
    this.layer.fire("paint");
  }

  /** The most that a cell's diagonals span along either axis, in widths of the world. */
  width(row) {
    const [x, y, first] = [this.cornerX, this.cornerY, 4 * row];
    const span = (axis, corner) => Math.abs(axis[corner] - axis[corner + 2]);
    return Math.max(span(x, first), span(x, first + 1), span(y, first), span(y, first + 1));
  }

  /** The heaviest cells come last, so that they show where several share a pixel. */
  paintRows(context, { left, top, scale }, rows) {
    let current;
    context.lineWidth = 0.7; // closes the seams
    for (let index = rows.length - 1; index >= 0; index--) {
      const row = rows[index];
      const colour = this.colour(row);
      if (colour !== current) context.fillStyle = context.strokeStyle = current = colour;
      const [x, y, first] = [this.cornerX, this.cornerY, 4 * row];
      const width = this.width(row) * scale;
      if (width < SMALLEST_OUTLINED_PX) {
        const side = Math.ceil(width);
        const middleX = ((x[first] + x[first + 2]) / 2) * scale - left;
        const middleY = ((y[first] + y[first + 2]) / 2) * scale - top;
        context.fillRect(Math.round(middleX - side / 2), Math.round(middleY - side / 2), side, side);
        continue;
      }
      context.beginPath();
      for (let corner = first; corner < first + 4; corner++) {
        context.lineTo(x[corner] * scale - left, y[corner] * scale - top);
      }
      context.closePath();
      context.fill();
      context.stroke();
    }
  }

  /** The cell that holds a place, if any: the place is on the same side of all its edges. */
  at({ lat, lng }) {
    const [x, y] = [worldX(lng), worldY(lat)];
    return this.inFrame.find((row) => {
      if (Math.abs(this.x[row] - x) > this.width(row)) return false;
      const sides = [0, 1, 2, 3].map((corner) => {
        const [from, to] = [4 * row + corner, 4 * row + ((corner + 1) % 4)];
        const [dx, dy] = [this.cornerX[to] - this.cornerX[from], this.cornerY[to] - this.cornerY[from]];
        return dx * (y - this.cornerY[from]) - dy * (x - this.cornerX[from]);
      });
      return sides.some(Boolean) && (sides.every((s) => s >= 0) || sides.every((s) => s <= 0));
    });
  }

  symbol = (status, shade = 3) =>
    svgSymbol(`<path d="M4 4h12v12H4z" fill="${this.shades[status][shade]}"/>`);

  colour = (row) => this.shades[this.status[row]][this.shade[row]];
  symbolOf = (row) => this.symbol(this.status[row], this.shade[row]);
  title = (row) => place(this.latLng(row));
  moreFigures = (row) => [["Density", `${amount(this.density[row])} ${this.unit}`]];

  /** A line for each shade in use, the densest first. */
  densityKeys() {
    const keys = Object.entries(this.labels).map(([shade, label]) =>
      element("div", "gb-key gb-indent", this.symbol(COVERED, shade), this.symbol(UNCOVERED, shade), label),
    );
    return [element("div", "gb-key gb-indent gb-note", this.unit), ...keys.reverse()];
  }
}
