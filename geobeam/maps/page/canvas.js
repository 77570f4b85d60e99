// Drawing many things quickly: packed arrays in, one canvas a layer out.

const INK = "#17232e";
const FONT = getComputedStyle(document.documentElement).getPropertyValue("--font");
const MERCATOR_LIMIT_DEG = 85.0511; // where Leaflet's world ends

function unpack(ArrayType, base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ArrayType(bytes.buffer);
}

// Web Mercator, in widths of the world.
const worldX = (lon) => lon / 360 + 0.5;
function worldY(lat, limit = MERCATOR_LIMIT_DEG) {
  const limited = Math.max(-limit, Math.min(limit, lat));
  return 0.5 - Math.atanh(Math.sin((limited * Math.PI) / 180)) / (2 * Math.PI);
}

/** Leaflet rounds vertices to whole pixels, which dents a curve, and stops short of the poles. */
const SmoothPolygon = L.Polygon.extend({
  options: { interactive: false, smoothFactor: 0.1 },

  _projectLatlngs(rings, projected, bounds) {
    const scale = this._map.options.crs.scale(this._map.getZoom());
    const { x, y } = this._map.getPixelOrigin();
    const toPoint = ({ lat, lng }) =>
      L.point(worldX(lng) * scale - x, worldY(lat, 89.9999) * scale - y);
    projected.push(...rings.map((ring) => ring.map(toPoint)));
    for (const point of projected.flat()) bounds.extend(point);
  },
});

/** A sharp canvas of the given size in CSS pixels; returns its context. */
function sized(canvas, width, height) {
  // On paper the ratio is whole: with 2.5, Chromium prints the canvas 4% smaller than the beams.
  const ratio = document.documentElement.classList.contains("gb-printing") ? 2 : window.devicePixelRatio;
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  return context;
}

/**
 * A layer that calls `paint(context, frame)` whenever the map comes to rest.
 * A point is drawn at (worldX * frame.scale - frame.left, worldY * frame.scale - frame.top).
 */
const CanvasLayer = L.Layer.extend({
  initialize(name, zIndex, paint, options) {
    Object.assign(this, { name, zIndex, paint });
    L.setOptions(this, options);
  },

  onAdd(map) {
    const pane = map.createPane(`gb-${this.name}`);
    pane.style.zIndex = this.zIndex;
    this.canvas = L.DomUtil.create("canvas", "gb-canvas leaflet-zoom-animated", pane);
    this.redraw();
  },

  onRemove() {
    this.canvas.remove();
  },

  getEvents() {
    return {
      moveend: this.redraw,
      zoom: () => this.stretch(this._map.getCenter(), this._map.getZoom()),
      zoomanim: ({ center, zoom }) => this.stretch(center, zoom),
    };
  },

  redraw() {
    const map = this._map;
    const pad = map.getSize().multiplyBy(0.15).round(); // so that a short drag shows no bare edge
    const { x: width, y: height } = map.getSize().add(pad).add(pad);
    const position = map.containerPointToLayerPoint(pad.multiplyBy(-1)).round();
    const { x: left, y: top } = position.add(map.getPixelOrigin());
    this.frame = { left, top, width, height, pad, scale: map.options.crs.scale(map.getZoom()) };
    L.DomUtil.setPosition(this.canvas, position);
    this.paint(sized(this.canvas, width, height), this.frame);
  },

  /** While the map zooms, scale the last picture instead of painting a new one. */
  stretch(center, zoom) {
    const map = this._map;
    const factor = map.options.crs.scale(zoom) / this.frame.scale;
    const position = L.point(this.frame.left, this.frame.top)
      .multiplyBy(factor)
      .subtract(map.project(center, zoom))
      .add(map.containerPointToLayerPoint(map.getSize().divideBy(2)));
    L.DomUtil.setTransform(this.canvas, position, factor);
  },
});
