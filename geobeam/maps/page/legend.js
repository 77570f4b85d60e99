// The legend, whose entries also switch the layers.

function canvasSymbol(paint, size = 20) {
  const canvas = element("canvas");
  paint(sized(canvas, size, size), size / 2, size / 2);
  return canvas;
}

const stationSymbol = (status, colour) =>
  canvasSymbol((context, x, y) => paintSymbol(context, x, y, 4.5, status, colour));

/** `shapes` is this page's own markup, never a user's text. */
function svgSymbol(shapes) {
  const holder = element("span");
  holder.innerHTML = `<svg width="20" height="20">${shapes}</svg>`;
  return holder.firstChild;
}

const stroke = ({ color, weight, dashArray = "" }) =>
  `stroke="${color}" stroke-width="${weight}" stroke-dasharray="${dashArray}"`;
const lineSymbol = (style) => svgSymbol(`<path d="M2 10h16" ${stroke(style)}/>`);
const beamSymbol = (style, fill = "none") =>
  svgSymbol(`<circle cx="10" cy="10" r="7" fill="${fill}" fill-opacity=".3" ${stroke(style)}/>`);

const areaSymbol = (style, fill = "none") =>
  svgSymbol(`<path d="M3 5l9-2 5 6-3 8-10-2z" fill="${fill}" fill-opacity=".6" ${stroke(style)}/>`);

const plainKey = (symbol, text) => element("div", "gb-key gb-indent", symbol, text);

function switchKey(symbol, text, onChange, { note = "", checked = true } = {}) {
  const box = Object.assign(element("input"), { type: "checkbox", checked, autocomplete: "off" });
  box.onchange = () => onChange(box.checked);
  return element("label", "gb-key", box, symbol, text, element("span", "gb-note", note));
}

function repaint({ areas, stations, labels, pointer }) {
  pointer.choose(null);
  [areas, stations, labels, pointer].forEach(({ layer }) => layer.redraw());
}

function layerSwitch(scene, symbol, text, layer, options) {
  const toggle = (on) => {
    scene.map[on ? "addLayer" : "removeLayer"](layer);
    repaint(scene);
  };
  return switchKey(symbol, text, toggle, options);
}

function fillLegend(scene) {
  const { data, beams, stations, areas, labels } = scene;
  const refresh = () => repaint(scene);
  const layerKey = (...key) => layerSwitch(scene, ...key);

  for (const [reflector, layer] of [...beams.layers].sort(([a], [b]) => a - b)) {
    const { colour } = beams.list.find((beam) => beam.reflector === reflector);
    const symbol = beamSymbol({ color: colour, weight: 1.5 }, colour);
    byId("gb-reflectors").append(
      layerKey(symbol, reflector ? `Reflector ${reflector}` : "Beams", layer),
    );
  }
  const hasStations = stations.names.length > 0;
  if (areas.list.length) byId("gb-area-keys").append(...areaKeys(areas, refresh));
  if (hasStations) byId("gb-kinds").append(...statusKeys(scene, refresh));
  byId("gb-marks").append(...markKeys(scene));
  if (stations.isGrid) {
    byId("gb-kinds").append(...stations.densityKeys());
  } else {
    stations.layer.on("paint", () => fillSizes(stations));
    fillSizes(stations);
  }

  const showNames = (on) => {
    labels.showNames = on;
    labels.layer.redraw();
  };
  const letters = svgSymbol('<text x="2" y="14" font-size="12">Aa</text>');
  const { satellite, horizon, elevation } = scene.guides;
  byId("gb-guides").append(
    layerKey(svgSymbol(SATELLITE_SYMBOL), "Sub-satellite point", satellite),
    layerKey(lineSymbol(ELEVATION_STYLE), data.satellite.elevationLabel, elevation),
    layerKey(lineSymbol(HORIZON_STYLE), "Horizon", horizon),
    hasStations && !stations.isGrid ? switchKey(letters, "Station names", showNames) : "",
    tileKey(data.tiles, layerKey),
  );
}

/** Keys for the marks that this plan uses. */
function markKeys({ beams, stations }) {
  const diamond = canvasSymbol((context, x, y) => paintDiamond(context, x, y, 3.5));
  const square = canvasSymbol((context, x, y) => paintSymbol(context, x, y, 5, COVERED, "#7b8994", true));
  const hasSquares = stations.mergedCounts.length > 0 && !stations.isGrid;
  return [
    hasSquares && plainKey(square, `Merged in squares of ${stations.square}`),
    beams.list.some((beam) => beam.full) && plainKey(element("span", "gb-number gb-full", "n"), "Full beam, with no time left"),
    beams.list.some((beam) => beam.pinned) && plainKey(beamSymbol(PINNED_STYLE), "Pinned beam"),
    beams.list.some((beam) => beam.broken) && plainKey(beamSymbol(BROKEN_STYLE), "Breaks a rule"),
    stations.required.includes(1) && plainKey(diamond, "Required station"),
  ].filter(Boolean);
}

/** The outlines, and each kind of hole that the plan has. */
function areaKeys(areas, refresh) {
  const key = (part, symbol, text, count, shown = areas.shown) => {
    const toggle = (on) => {
      shown[part] = on;
      refresh();
    };
    return count ? switchKey(symbol, text, toggle, { note: grouped(count) }) : "";
  };
  const holeKey = (status, text) => {
    const colour = areas.holeColours[status];
    const symbol = areaSymbol({ color: colour, weight: 1 }, colour);
    return key(status, symbol, text, areas.holesWith(status).length);
  };
  const { routes } = areas;
  const gapKey = (status, text) => {
    const symbol = lineSymbol({ color: areas.holeColours[status], weight: GAP_WIDTH_PX });
    return key(status, symbol, text, routes.gapsWith(status).length, routes.shown);
  };
  return [
    key("outlines", areaSymbol(AREA_STYLE), "Service areas", areas.polygons.length),
    holeKey("uncovered", "Holes, in no beam"),
    holeKey("not_visible", "Land not visible"),
    key("lines", lineSymbol(AREA_STYLE), "Routes", routes.list.length, routes.shown),
    gapKey("uncovered", "Gaps, in no beam"),
    gapKey("not_visible", "Gaps, not visible"),
  ];
}

function statusKeys({ stations, areas }, refresh) {
  return STATUS_NAMES.map((name, status) => {
    const toggle = (on) => {
      stations.shown[status] = on;
      refresh();
    };
    const note = grouped(stations.withStatus(status).reduce((sum, row) => sum + stations.count(row), 0));
    const text = areas.list.length ? `Stations ${name.toLowerCase()}` : name;
    return switchKey(stations.symbol(status), text, toggle, { note });
  });
}

/** Three round amounts of traffic, at the sizes that the map draws them now. */
function fillSizes(stations) {
  const { heaviest, traffic, names } = stations;
  if (!names.length || heaviest === Math.min(traffic[names.length - 1], traffic.at(-1))) return;
  const power = 10 ** Math.floor(Math.log10(heaviest));
  const top = power * ([5, 2].find((digit) => digit * power <= heaviest) ?? 1);
  const samples = [top / 100, top / 10, top].flatMap((sample) => {
    const radius = stations.radius(Math.sqrt(sample / heaviest));
    const paint = (context, x, y) => paintSymbol(context, x, y, radius, COVERED, "#7b8994");
    return [canvasSymbol(paint, 24), amount(sample)];
  });
  byId("gb-sizes").replaceChildren(...samples, " Mbit/s");
}

function tileKey(tiles, layerKey) {
  const layer = tileLayer(tiles);
  const grid = '<path d="M3 3h14v14H3zM10 3v14M3 10h14" fill="#e8eff5" stroke="#586672"/>';
  const key = layerKey(svgSymbol(grid), tiles.name, layer, { note: "online", checked: false });
  const say = (text) => () => (key.lastChild.textContent = text);
  layer.on({ tileerror: say("did not load"), tileload: say("online") });
  return key;
}
