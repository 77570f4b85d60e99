// Putting a plan with a payload on the map: what the radio adds to `showPlan` and to the panel.

function section(id, title, ...children) {
  return Object.assign(element("details", "", element("summary", "", title), ...children), { id });
}

/** The headline is the delivered share. Its bar also has the covered share and the bound. */
function fillDelivery({ summary, radio }) {
  const bound = [...byId("gb-facts").children].find((dt) => dt.textContent === "Upper bound");
  const more = definitions(radio.facts.map(([term, text]) => [term, text.replace(/(\d) /g, "$1\u00a0")]));
  if (bound) bound.before(...more);
  else byId("gb-facts").append(...more);
  if (radio.deliveredPart === null) return;
  byId("gb-share").textContent = radio.delivered;
  byId("gb-share-of").textContent = `delivered, ${summary.share} covered`;
  const progress = bar([summary.coveredPart, "#a9c0d3"], [radio.deliveredPart, "#1d4568"]);
  if (summary.boundPart) {
    const tick = Object.assign(element("i", "gb-bound"), { title: "Upper bound" });
    progress.appendChild(tick).style.left = `${100 * Math.min(summary.boundPart, 1)}%`;
  }
  byId("gb-progress").replaceChildren(progress);
}

function fillShortfalls({ stations, rowOf, shortfalls }) {
  const figures = (row) =>
    `${percent(stations.share[row])} of ${roughAmount(stations.traffic[row])} Mbit/s`;
  fillSection("gb-shortfalls", shortfalls, (row) => rowOf.station(row, figures(row)), 5);
}

/** A row leads to its station, unless that is an area or is merged with others. */
function fillMissed({ data, stations, rowOf }) {
  const rows = new Map(Array.from(stations.single(stations.rows), (row) => [stations.number[row], row]));
  const entry = ({ kind, number, name, text }) => {
    const row = kind === "station" ? rows.get(number) : undefined;
    const title = row === undefined ? element("div", "gb-name", name) : rowOf.station(row, "");
    return element("div", "", title, element("p", "gb-note gb-reason", text));
  };
  fillSection("gb-missed", data.radio.missed, entry, 5);
}

function extendPanel(scene) {
  const { radio } = scene.data;
  const terms = (rows) => element("dl", "", ...definitions(rows));
  fillDelivery(scene.data);
  const losses = section("gb-losses", "Traffic not delivered", terms(radio.losses));
  const shortfalls = section("gb-shortfalls", "Largest shortfalls");
  Object.assign(losses, { open: true, hidden: !radio.losses.length });
  shortfalls.open = true;
  byId("gb-legend").after(losses, shortfalls);
  byId("gb-legend").before(Object.assign(section("gb-missed", "Missed commitments"), { open: true }));
  if (radio.missed.length) fillMissed(scene);
  else byId("gb-missed").remove();
  fillShortfalls(scene);
  byId("gb-areas").firstChild.textContent = "Areas: delivered, covered";
  byId("gb-routes").firstChild.textContent = "Routes: delivered, covered";
  byId("gb-beams").firstChild.textContent = "Beams: share in use, delivered";
  byId("gb-details").append(section("gb-payload", "Payload", terms(radio.settings)));
}

function showRadioPlan(map, data) {
  const downlink = new Downlink(data);
  const scene = showPlan(map, data, {
    Beams: RadioBeams,
    Stations: withLinks(Stations, downlink, data.radio),
    Cells: withLinks(Cells, downlink, data.radio),
    Areas: withDelivery(data.radio),
  });
  scene.downlink = downlink;
  scene.shortfalls = scene.stations.shortOfTraffic();
  scene.contours = new Contours(scene);
  scene.heat = new Heat(scene);
  extendPanel(scene);
  extendLegend(scene);
  return scene;
}
