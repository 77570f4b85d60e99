// What a payload adds to the legend: the choice of colours, the contours and the heat layer.

/** `options` are pairs of a value and its text. The first is chosen. */
function choiceKey(id, text, options, onChange) {
  const items = options.map(([value, name]) => new Option(name, value));
  const select = Object.assign(element("select", "", ...items), { id, autocomplete: "off" });
  select.onchange = () => onChange(select.value);
  return element("label", "gb-key gb-choice", text, select);
}

const keyGroup = (id) => Object.assign(element("div"), { id });
const swatch = (colour) => svgSymbol(`<path d="M4 4h12v12H4z" fill="${colour}"/>`);
const headingKey = (text) => element("div", "gb-key gb-indent gb-note", text);

function addBeamChoice(scene) {
  const { beams, contours, rowOf } = scene;
  const keyOf = ([group, layer]) => {
    const members = beams.list.filter((beam) => beam.look.group === group);
    const { name, colour, dashArray } = members[0].look;
    const symbol = beamSymbol({ color: colour, weight: 1.5, dashArray }, colour);
    return layerSwitch(scene, symbol, name, layer);
  };
  const colourBy = (kind) => {
    scene.pointer.choose(null);
    beams.colourBy(kind);
    const layers = [...beams.layers].sort(([a], [b]) => a - b);
    byId("gb-reflectors").replaceChildren(...layers.map(keyOf));
    fillSection("gb-beams", beams.busiestFirst(), rowOf.beam, 12);
    fillShortfalls(scene);
    repaint(scene);
    contours.layer.redraw();
  };
  const options = [
    ["reflector", "reflector"],
    ["frequency", "frequency colour"],
  ];
  byId("gb-reflectors").before(choiceKey("gb-beams-by", "Beams by", options, colourBy));
  byId("gb-reflectors").onchange = () => contours.layer.redraw();
}

function addStationChoice(scene) {
  const { stations } = scene;
  const keys = keyGroup("gb-scale");
  const colourBy = (kind) => {
    stations.scale = stations.scales[kind];
    keys.replaceChildren(...(stations.scale ? scaleKeys(stations) : []));
    byId("gb-kinds").classList.toggle("gb-scaled", Boolean(stations.scale));
  };
  const recolour = (kind) => {
    colourBy(kind);
    fillShortfalls(scene);
    repaint(scene);
  };
  const options = [
    ["delivered", "share delivered"],
    ["sinr", "SINR"],
    ["status", stations.isGrid ? "density" : "beam"],
  ];
  const text = stations.isGrid ? "Cells by" : "Stations by";
  byId("gb-kinds").prepend(choiceKey("gb-stations-by", text, options, recolour));
  colourBy(options[0][0]);
  byId("gb-kinds").querySelector("input").parentNode.after(keys); // under "Covered"
}

/** The classes that hold a served station, the best first, each with its count. */
function scaleKeys(stations) {
  const { heading, classes, classOf } = stations.scale;
  const counts = classes.map(() => 0);
  for (const row of stations.withStatus(COVERED)) counts[classOf(row)] += stations.count(row);
  const keys = classes.map(({ label, colour }, index) => {
    const symbol = stations.isGrid ? swatch(colour) : stationSymbol(COVERED, colour);
    const count = element("span", "gb-note", grouped(counts[index]));
    return element("div", "gb-key gb-indent", symbol, label, count);
  });
  return [headingKey(heading), ...keys.filter((_, index) => counts[index]).reverse()];
}

function contourKeys({ contours, pointer }) {
  const { levels } = contours;
  const samples = levels.map((level, index) => {
    const symbol = lineSymbol({ color: INK, weight: 1, dashArray: CONTOUR_DASHES[index].join(" ") });
    return element("span", "", symbol, level);
  });
  const lines = Object.assign(element("div", "gb-key", ...samples, "dB"), { id: "gb-levels" });
  const note = Object.assign(element("div", "gb-note"), { id: "gb-crowded" });
  contours.layer.on("paint", ({ onlyLevel }) => {
    note.textContent = onlyLevel ? `Only ${onlyLevel} dB: zoom in, or hide some beams` : "";
  });
  const choose = (choice) => {
    contours.choice = choice;
    lines.classList.toggle("gb-off", choice === "none");
    [contours, pointer].forEach(({ layer }) => layer.redraw());
  };
  const options = [
    ["pointed", "the beam pointed at"],
    ...levels.map((level, index) => [index, `every beam, ${level} dB`]),
    ["all", "every beam, all levels"],
    ["none", "none"],
  ];
  return [choiceKey("gb-contours", "Gain contours", options, choose), lines, note];
}

function heatKeys({ heat, beams, downlink }) {
  const keys = heat.classes.map(({ label, colour }) => plainKey(swatch(colour), label)).reverse();
  const heading = headingKey(`The best beam's SINR in dB, in a clear sky and at a G/T of ${downlink.payload.gOverT} dB/K`);
  const scale = Object.assign(element("div", "", heading, ...keys), { id: "gb-heat", hidden: true });
  const toggle = (on) => {
    scale.hidden = !on;
    beams.setTinted(!on);
    heat.show(on);
  };
  const stripes = heat.classes.slice(1).map(({ colour }, index, { length }) => {
    return `<path d="M${3 + (14 * index) / length} 4H17v12H${3 + (14 * index) / length}z" fill="${colour}"/>`;
  });
  const symbol = svgSymbol(stripes.join(""));
  return [switchKey(symbol, "SINR heat layer", toggle, { checked: false }), scale];
}

function extendLegend(scene) {
  if (!scene.beams.list.length) return;
  addBeamChoice(scene);
  if (scene.stations.names.length) addStationChoice(scene);
  const keys = keyGroup("gb-radio-keys");
  keys.append(...contourKeys(scene), ...heatKeys(scene));
  byId("gb-guides").before(keys);
}
