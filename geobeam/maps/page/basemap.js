// What lies under the plan: land, borders, the graticule, the satellite's reach, and tiles.

const HORIZON_STYLE = { color: "#44535f", weight: 1.3 };
const ELEVATION_STYLE = { color: "#44535f", weight: 1.3, dashArray: "6 4" };
const SATELLITE_SYMBOL =
  '<g fill="none" stroke="#17232e" stroke-width="1.5">' +
  '<circle cx="10" cy="10" r="5" fill="#fff"/><path d="M10 1v18M1 10h18"/></g>';

/** Outlines in world coordinates, each with its bounds. */
function worldLines({ lon, lat, lengths, stepsPerDeg }) {
  const xs = Float64Array.from(unpack(Int16Array, lon), (step) => worldX(step / stepsPerDeg));
  const ys = Float64Array.from(unpack(Int16Array, lat), (step) => worldY(step / stepsPerDeg));
  let end = 0;
  return lengths.map((length) => {
    const [x, y] = [xs.subarray(end, end + length), ys.subarray(end, (end += length))];
    const [west, east] = [Math.min(...x), Math.max(...x)];
    return { x, y, west, east, north: Math.min(...y), south: Math.max(...y) };
  });
}

/** The path of the lines in the frame, in every copy of the world that it shows. */
function tracePath(lines, { left, top, width, height, scale }) {
  const path = new Path2D();
  // Far-off points are pulled in to just outside the frame, and so fall together.
  const near = (value, size) => Math.max(-8, Math.min(size + 8, value));
  for (const { x, y, west, east, north, south } of lines) {
    if (south * scale < top || north * scale > top + height) continue;
    const lastCopy = (left + width) / scale - west;
    for (let copy = Math.ceil(left / scale - east); copy <= lastCopy; copy++) {
      const at = (i) => [(x[i] + copy) * scale - left, y[i] * scale - top];
      let [lastX, lastY, drawn] = [Infinity, Infinity, 0];
      for (let i = 0; i < x.length; i++) {
        const nearX = near((x[i] + copy) * scale - left, width);
        const nearY = near(y[i] * scale - top, height);
        if (Math.abs(nearX - lastX) + Math.abs(nearY - lastY) < 1 && i < x.length - 1) continue;
        if (i === 0) path.moveTo(...at(i));
        else if (drawn < i - 1 && !isInside(at(i - 1), width, height)) path.lineTo(...at(i - 1));
        path.lineTo(...at(i));
        [lastX, lastY, drawn] = [nearX, nearY, i];
      }
    }
  }
  return path;
}

const isInside = ([x, y], width, height) => x >= 0 && y >= 0 && x <= width && y <= height;

function paintGraticule(context, { left, top, width, height, pad, scale }) {
  const step = [1, 2, 5, 10, 15, 30].find((deg) => (deg / 360) * scale >= 110) ?? 60;
  const name = (deg, sides) => `${Math.abs(deg)}°${deg % 180 ? sides[+(deg > 0)] : ""}`;
  Object.assign(context, { strokeStyle: "#5866721f", lineWidth: 1, fillStyle: "#7b8994" });
  context.font = `10px ${FONT}`;
  context.beginPath();
  const first = Math.ceil(((left / scale - 0.5) * 360) / step) * step;
  for (let lon = first, x; (x = Math.round(worldX(lon) * scale - left)) < width; lon += step) {
    context.moveTo(x + 0.5, 0);
    context.lineTo(x + 0.5, height);
    const clear = x > pad.x + 44 && x < width - pad.x - 40; // of the zoom buttons and the edge
    if (clear) context.fillText(name(L.Util.wrapNum(lon, [-180, 180]), "WE"), x + 4, pad.y + 13);
  }
  context.textAlign = "right";
  for (let lat = -Math.floor(84 / step) * step; lat <= 84; lat += step) {
    const y = Math.round(worldY(lat) * scale - top);
    context.moveTo(0, y + 0.5);
    context.lineTo(width, y + 0.5);
    if (y > pad.y + 30 && y < height - pad.y - 16) context.fillText(name(lat, "SN"), width - pad.x - 4, y - 4);
  }
  context.stroke();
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
  const world = [[-90, lon - 1080], [90, lon - 1080], [90, lon + 1080], [-90, lon + 1080]];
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
  return L.marker([0, lon], { icon }).bindTooltip(tooltip, { className: "gb-tip" });
}

function tileLayer({ url, attribution }) {
  const asText = element("span", "", attribution).innerHTML; // Leaflet takes it for markup
  return L.tileLayer(url, { attribution: asText });
}
