// What lies under the plan: land, borders, the graticule, the satellite's reach, and tiles.

const HORIZON_STYLE = { color: "#44535f", weight: 1.3 };
const ELEVATION_STYLE = { color: "#44535f", weight: 1.3, dashArray: "6 4" };
const SATELLITE_SYMBOL =
  '<g fill="none" stroke="#17232e" stroke-width="1.5">' +
  '<circle cx="10" cy="10" r="5" fill="#fff"/><path d="M10 1v18M1 10h18"/></g>';

/** Outlines in world coordinates, each with its bounds. */
function worldLines({ lon, lat, lengths, stepsPerDeg = 1 }, ArrayType = Int16Array) {
  const [lonSteps, latSteps] = [unpack(ArrayType, lon), unpack(ArrayType, lat)];
  const xs = new Float64Array(lonSteps.length);
  const ys = new Float64Array(lonSteps.length);
  let i = 0;
  return lengths.map((length) => {
    const line = { xs, ys, start: i, end: i + length, west: 9, east: -9, north: 9, south: -9 };
    for (; i < line.end; i++) {
      xs[i] = worldX(lonSteps[i] / stepsPerDeg);
      ys[i] = worldY(latSteps[i] / stepsPerDeg);
      line.west = Math.min(line.west, xs[i]);
      line.east = Math.max(line.east, xs[i]);
      line.north = Math.min(line.north, ys[i]);
      line.south = Math.max(line.south, ys[i]);
    }
    return line;
  });
}

/** The path of the lines in the frame, in every copy of the world that it shows. */
function tracePath(lines, frame) {
  const { left, top, width, height, scale } = frame;
  const path = new Path2D();
  for (const line of lines) {
    if (line.south * scale < top || line.north * scale > top + height) continue;
    const lastCopy = (left + width) / scale - line.west;
    for (let copy = Math.ceil(left / scale - line.east); copy <= lastCopy; copy++) {
      traceLine(path, line, left - copy * scale, frame);
    }
  }
  return path;
}

/** Leaves out steps of under a pixel, and all but the ends of a run along one side of the frame. */
function traceLine(path, { xs, ys, start, end }, left, { top, width, height, scale }) {
  let [lastX, lastY] = [xs[start] * scale - left, ys[start] * scale - top];
  const sides = (x, y) => (x < 0) | ((x > width) << 1) | ((y < 0) << 2) | ((y > height) << 3);
  path.moveTo(lastX, lastY);
  for (let i = start + 1; i < end - 1; i++) {
    const x = xs[i] * scale - left;
    const y = ys[i] * scale - top;
    const next = sides(xs[i + 1] * scale - left, ys[i + 1] * scale - top);
    if (sides(lastX, lastY) & sides(x, y) & next) continue;
    if (Math.abs(x - lastX) + Math.abs(y - lastY) >= 1) path.lineTo((lastX = x), (lastY = y));
  }
  path.lineTo(xs[end - 1] * scale - left, ys[end - 1] * scale - top);
}

function paintGraticule(context, { left, top, width, height, pad, scale }) {
  const step = [1, 2, 5, 10, 15, 30].find((deg) => (deg / 360) * scale >= 110) ?? 60;
  const name = (deg, sides) => `${Math.abs(deg)}°${deg % 180 ? sides[+(deg > 0)] : ""}`;
  const rule = (...box) => Object.assign(context, { fillStyle: "#5866721f" }).fillRect(...box);
  const label = (...text) => Object.assign(context, { fillStyle: "#7b8994" }).fillText(...text);
  context.font = `10px ${FONT}`;
  const first = Math.ceil(((left / scale - 0.5) * 360) / step) * step;
  for (let lon = first, x; (x = Math.round(worldX(lon) * scale - left)) < width; lon += step) {
    rule(x, 0, 1, height);
    const clear = x > pad.x + 44 && x < width - pad.x - 40; // of the zoom buttons and the edge
    if (clear) label(name(L.Util.wrapNum(lon, [-180, 180]), "WE"), x + 4, pad.y + 13);
  }
  context.textAlign = "right";
  for (let lat = -Math.floor(84 / step) * step; lat <= 84; lat += step) {
    const y = Math.round(worldY(lat) * scale - top);
    rule(0, y, width, 1);
    if (y > pad.y + 30 && y < height - pad.y - 16) label(name(lat, "SN"), width - pad.x - 4, y - 4);
  }
}

/** It lies under Leaflet's tile pane, so it still shows wherever a tile fails to load. */
function outlineLayer(data) {
  const [land, borders] = [worldLines(data.land), worldLines(data.borders)];
  const paint = (context, frame) => {
    // The fill goes over the stroke, which hides Antarctica's seam at 180°.
    const coast = tracePath(land, frame);
    Object.assign(context, { strokeStyle: "#93a8b6", lineWidth: 1, fillStyle: "#fbfaf7" });
    context.lineJoin = "round";
    context.stroke(coast);
    context.fill(coast, "evenodd");
    Object.assign(context, { strokeStyle: "#c3c2bd", lineWidth: 0.8 });
    context.stroke(tracePath(borders, frame));
    paintGraticule(context, frame);
  };
  return new CanvasLayer("outlines", 150, paint, { attribution: "Natural Earth" });
}

/** The horizon, with a veil over all that lies beyond it. */
function horizonLayer({ horizon, lon }) {
  const world = [
    [-90, lon - 1080],
    [90, lon - 1080],
    [90, lon + 1080],
    [-90, lon + 1080],
  ];
  const veil = { stroke: false, fillColor: "#44535f", fillOpacity: 0.13 };
  const line = contour(horizon, HORIZON_STYLE, "horizon");
  return L.layerGroup([new SmoothPolygon([world, horizon], veil), line]);
}

function contour(points, style, name) {
  return new SmoothPolygon(points, { ...style, className: `gb-${name}`, fill: false });
}

function satelliteLayer({ lon }) {
  const html = `<svg width="20" height="20">${SATELLITE_SYMBOL}</svg>`;
  const icon = L.divIcon({ html, className: "gb-satellite", iconSize: [20, 20] });
  const tooltip = card("Sub-satellite point", place([0, lon]), []);
  return L.marker([0, lon], { icon, keyboard: false }).bindTooltip(tooltip, { className: "gb-tip" });
}

function tileLayer({ url, attribution }) {
  const asText = element("span", "", attribution).innerHTML; // Leaflet takes it for markup
  return L.tileLayer(url, { attribution: asText });
}
