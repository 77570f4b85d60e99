// A comparison on plan B's map: A's beams, the moves, who gains and loses, and the tables.
/* global L, INK, CanvasLayer, SmoothPolygon, byId, element, grouped, pagedList, unpack, worldX, worldY */
/* exported showComparison */

const GAIN_COLOUR = "#00705a";
const LOSS_COLOUR = "#c2290a";
const MARK_SPACING_PX = 9;

/** A's footprints, and a line from each moved beam's old centre to a dot at its new one. */
function earlierBeams({ rings, labels, moves }, onMap) {
  const renderer = L.svg({ padding: 0.15, pane: "gb-of-a" });
  const style = { renderer, color: INK, weight: rings.length > 60 ? 1 : 1.6, fill: false };
  const outlines = rings.flatMap((packed, row) => {
    const values = unpack(Float32Array, packed);
    const ring = Array.from({ length: values.length / 2 }, (_, i) => [values[2 * i], values[2 * i + 1]]);
    if (!ring.length) return []; // the beam misses the Earth
    const outline = new SmoothPolygon(ring, { ...style, dashArray: "5 4", interactive: true, className: "gb-earlier" });
    return outline.bindTooltip(element("span", "gb-name", `Beam ${labels[row]} of A`), { sticky: true });
  });
  const lines = moves.flatMap(([latA, lonA, latB, lonB]) => [
    L.polyline([onMap(latA, lonA), onMap(latB, lonB)], { ...style, interactive: false, className: "gb-move" }),
    L.circleMarker(onMap(latB, lonB), { ...style, interactive: false, radius: 1.5, fill: true, fillOpacity: 1 }),
  ]);
  return [L.featureGroup(outlines), L.featureGroup(lines)];
}

/** A triangle for each place that gains or loses. Where they crowd, the largest change shows. */
function changeMarks(places, onMap) {
  const [lon, lat, gains, size] = ["lon", "lat", "up", "size"].map((key) => unpack(Float32Array, places[key]));
  const xs = lon.map((degrees) => worldX(onMap(0, degrees)[1]));
  const ys = lat.map((degrees) => worldY(degrees));
  return new CanvasLayer("changes", 415, (context, { left, top, width, height, scale }) => {
    const taken = new Set();
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 1, lineJoin: "round", globalCompositeOperation: "destination-over" });
    gains.forEach((isGain, row) => {
      const [x, y] = [xs[row] * scale - left, ys[row] * scale - top];
      const cell = Math.floor(x / MARK_SPACING_PX) * 1e4 + Math.floor(y / MARK_SPACING_PX);
      if (x < 0 || y < 0 || x > width || y > height || taken.has(cell)) return;
      taken.add(cell);
      const reach = 4 + (gains.length > 2000 ? 1 : 6) * Math.sqrt(size[row] / (size[0] || 1));
      const up = isGain ? reach : -reach;
      const triangle = new Path2D(`M${x} ${y - up}l${reach} ${1.7 * up}h${-2 * reach}z`);
      context.fillStyle = isGain ? GAIN_COLOUR : LOSS_COLOUR;
      context.stroke(triangle);
      context.fill(triangle);
    });
  });
}

function tableSection({ title, notes, header, rows, count, spots, text_columns: textColumns }, goTo) {
  const line = (tag, className, cells) =>
    element(tag, `gb-line ${className}`, ...cells.map((cell, i) => element("span", i < textColumns ? "gb-name" : "", cell)));
  const rowOf = (row) =>
    spots.length ? Object.assign(line("button", "", rows[row]), { onclick: () => goTo(spots[row]) }) : line("div", "", rows[row]);
  const table = pagedList([...rows.keys()], rowOf, count ? 8 : rows.length);
  table.prepend(line("div", "gb-note", header));
  table.className = "gb-table";
  table.style.gridTemplateColumns = textColumns > 1 ? "fit-content(28%) fit-content(28%) 1fr" : `1fr repeat(${header.length - 1}, auto)`;
  const remarks = count > rows.length ? [...notes, `Only ${grouped(rows.length)} are listed.`] : notes;
  const paragraphs = remarks.map((note) => element("p", "gb-note gb-name", note));
  return element("section", "", element("h2", "", title), ...paragraphs, rows.length ? table : "");
}

function showComparison(map, data) {
  const onMap = (lat, lon) => [lat, L.Util.wrapNum(lon, [data.around - 180, data.around + 180])];
  map.createPane("gb-of-a").style.zIndex = 414; // above B's holes and stations, and under its labels
  const [outlines, moves] = earlierBeams(data, onMap).map((layer) => layer.addTo(map));
  const marks = changeMarks(data.places, onMap).addTo(map);
  const bounds = outlines.getBounds();
  if (bounds.isValid() && !map.getBounds().contains(bounds)) {
    map.fitBounds(bounds.extend(data.bounds), { padding: [24, 24], animate: false });
  }

  const key = (symbol, text, toggle) => {
    const box = Object.assign(element("input"), { type: "checkbox", checked: true, autocomplete: "off" });
    box.onchange = () => toggle(box.checked);
    return element("label", "gb-key", box, element("span", `gb-symbol ${symbol}`), text);
  };
  const layerSwitch = (layer) => (on) => map[on ? "addLayer" : "removeLayer"](layer);
  const legend = element(
    "section",
    "",
    key("gb-of-a", "Beams of A", layerSwitch(outlines)),
    key("gb-of-b", "Beams and stations of B", (on) => map.getContainer().classList.toggle("gb-without-b", !on)),
    key("gb-of-moves", "Moves, with a dot at B's centre", layerSwitch(moves)),
    key("gb-of-changes", "Gains and losses, sized by traffic", (on) => (marks.canvas.hidden = !on)),
  );

  const ring = L.circleMarker([0, 0], { radius: 14, color: INK, weight: 2, fill: false, interactive: false });
  const goTo = ([lat, lon]) => {
    if (byId("gb-panel").classList.contains("gb-open")) byId("gb-expand").click();
    map.setView(onMap(lat, lon), Math.max(map.getZoom(), 5), { animate: false });
    ring.setLatLng(onMap(lat, lon)).addTo(map);
  };

  // B's own panel stays whole, folded away under the comparison.
  const ofB = element("details", "gb-plan-b", element("summary", "", "Plan B: legend, search and details"));
  ofB.append(...byId("gb-details").children);
  const comparison = element("div", "", legend, ...data.tables.map((table) => tableSection(table, goTo)));
  comparison.id = "gb-comparison";
  byId("gb-details").append(comparison, ofB);
  byId("gb-subtitle").textContent = data.heading.join("\n");
}
