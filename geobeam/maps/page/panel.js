// The panel: the plan's figures, the search, and the lists that lead into the map.

function fillFigures({ summary }) {
  byId("gb-title").textContent = summary.title;
  byId("gb-subtitle").textContent = summary.subtitle;
  byId("gb-share").textContent = summary.share;
  byId("gb-share-of").textContent = summary.shareOf;
  byId("gb-progress").append(bar([summary.boundPart, "#a9c0d3"], [summary.coveredPart, "#1d4568"]));
  byId("gb-facts").append(...definitions(summary.facts));
  const assumed = summary.assumptions.map((text) => text.replaceAll(" ", "\u00a0")).join(", ");
  Object.assign(byId("gb-assumptions"), { textContent: `Assumes ${assumed}.`, hidden: !assumed });
  byId("gb-settings").append(...definitions(summary.settings));
  fillSection("gb-violations", summary.violations, (text) => element("p", "gb-name", text), 5);
}

/** A section stays hidden if it has nothing to list. */
function fillSection(id, items, rowOf, firstCount) {
  byId(id).hidden = items.length === 0;
  byId(id).querySelector(":scope > div")?.remove();
  byId(id).append(pagedList(items, rowOf, firstCount));
}

function openSheet(open) {
  byId("gb-panel").classList.toggle("gb-open", open);
  byId("gb-expand").setAttribute("aria-expanded", open);
  byId("gb-expand").textContent = open ? "Close" : "Details";
}

/** Returns the functions that make a row of a list. */
function fillPanel({ data, beams, stations, areas, pointer }) {
  const hasBeamNames = beams.list.some((beam) => beam.title);

  function targetRow(target, ...cells) {
    const button = element("button", "gb-row", ...cells);
    button.onmouseenter = () => pointer.hover(target);
    button.onmouseleave = () => pointer.hover(null);
    button.onclick = () => {
      openSheet(false);
      pointer.goTo(target);
    };
    return button;
  }

  function stationRow(row, note = mbps(stations.traffic[row])) {
    const symbol = stations.symbolOf(row);
    const traffic = element("span", "gb-note", note);
    return targetRow({ row }, symbol, element("span", "gb-name", stations.title(row)), traffic);
  }

  function areaRow(area) {
    const text = area.status === "not_visible" ? "not visible" : areas.shareText(area);
    const share = element("span", "gb-note", text);
    const name = element("span", "gb-name", area.name);
    return targetRow({ area }, name, areas.shareBar(area), share);
  }

  function holeRow(hole) {
    const title = `${isRoute(hole.area) ? "Gap" : "Hole"} ${hole.number}`;
    const where = element("small", "", `${place(hole.inside)}${areas.list.length > 1 ? `, ${hole.area.name}` : ""}`);
    const name = element("span", "gb-name", title, " ", where);
    return targetRow({ hole }, name, element("span", "gb-note", sizeFigure(hole)[1]));
  }

  /** `size` is "km2" or "km". */
  function fillHoles(id, holes, size) {
    const total = holes.reduce((sum, hole) => sum + hole[size], 0);
    fillSection(id, holes.sort((a, b) => b[size] - a[size]), holeRow, 5);
    byId(id).lastChild.prepend(element("p", "gb-note gb-sum", `${sizeFigure({ [size]: total })[1]} in all`));
  }

  /** What "beam 3", "hole 2" or "#924" names. A bare number is a beam or a station. */
  function numbered(text) {
    const [, kind, sign, digits] = /^(beam|station|cell|area|route|hole|gap)?\s*(#?)\s*(\d+)$/.exec(text.toLowerCase().replaceAll(",", "")) ?? [];
    const is = ({ number }) => number === Number(digits);
    const station = stations.single([stations.number.indexOf(Number(digits))].filter((row) => row >= 0));
    if (!kind) return [...(sign ? [] : beams.list.filter(is)), ...station];
    const lists = { beam: beams.list, area: areas.polygons, route: areas.routes.list, hole: areas.holes, gap: areas.routes.gaps };
    return lists[kind]?.filter(is) ?? station;
  }

  function beamRow(beam) {
    const number = element("span", beam.full ? "gb-number gb-full" : "gb-number", beam.label);
    number.style.borderColor = beam.colour;
    return targetRow(
      { beam },
      number,
      hasBeamNames ? element("span", "gb-name", beam.name ?? beam.title ?? "") : "",
      beams.loadBar(beam),
      element("span", "gb-note", beams.loadText(beam)),
    );
  }

  fillFigures(data);
  Object.assign(byId("gb-merged"), { textContent: data.stations.note, hidden: !data.stations.note });
  fillSection("gb-areas", areas.polygons, areaRow, 8);
  fillSection("gb-routes", areas.routes.list, areaRow, 8);
  fillHoles("gb-gaps", areas.routes.gapsWith("uncovered"), "km");
  if (!areas.routes.list.length) byId("gb-gaps").remove();
  fillHoles("gb-holes", areas.holesWith("uncovered"), "km2");
  fillSection("gb-uncovered", stations.single(stations.withStatus(UNCOVERED)), stationRow, 5);
  if (stations.isGrid) byId("gb-uncovered").firstChild.textContent = "Largest uncovered cells";
  fillSection("gb-beams", beams.busiestFirst(), beamRow, 12);
  if (beams.capacity) byId("gb-beams").firstChild.append(`, of ${mbps(beams.capacity)}`);
  byId("gb-expand").onclick = () => openSheet(!byId("gb-panel").classList.contains("gb-open"));

  byId("gb-whole").hidden = !data.frame;
  byId("gb-whole").onclick = () => {
    openSheet(false);
    document.querySelector(".gb-fit").click();
  };

  const [search, found] = [byId("gb-search"), byId("gb-found")];
  const kinds = [stations.names.length && (stations.isGrid ? "cell" : "station"), areas.polygons.length && "area", areas.routes.list.length && "route", beams.list.length && "beam"];
  const kind = kinds.filter(Boolean).join(" or ");
  search.placeholder = `Find ${kind.startsWith("area") ? "an" : "a"} ${kind}`;
  search.setAttribute("aria-label", `${search.placeholder} by name or number`);
  const foundRow = (match) =>
    typeof match === "number" ? stationRow(match) : (match.polygon ? beamRow : match.area ? holeRow : areaRow)(match);
  search.oninput = () => {
    const text = search.value.trim();
    if (!text) return found.replaceChildren();
    const named = beams.named(text).concat(areas.named(text), stations.isGrid ? [] : stations.named(text));
    const matches = [...new Set(/^\d+$/.test(text) ? named.concat(numbered(text)) : numbered(text).concat(named))];
    const others = stations.mergedCounts.length ? " Merged stations are only in stations.geojson." : "";
    const none = element("p", "gb-note", `No ${kind}${others && " here"} has that name or number.${others}`);
    found.replaceChildren(matches.length ? pagedList(matches, foundRow, 6) : none);
  };
  search.onkeydown = ({ key }) => {
    if (key === "Enter") found.querySelector(".gb-row")?.click();
  };
  return { station: stationRow, beam: beamRow };
}
