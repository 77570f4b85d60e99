// The panel: the plan's figures, the search, and the lists that lead into the map.

function fillFigures({ summary }) {
  byId("gb-title").textContent = summary.title;
  byId("gb-subtitle").textContent = summary.subtitle;
  byId("gb-share").textContent = summary.share;
  byId("gb-share-of").textContent = summary.shareOf;
  byId("gb-progress").append(bar([summary.boundPart, "#a9c0d3"], [summary.coveredPart, "#1d4568"]));
  byId("gb-facts").append(...definitions(summary.facts));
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
    const name = element("span", "gb-name", hole.area.name);
    return targetRow({ hole }, name, element("span", "gb-note", sizeFigure(hole)[1]));
  }

  function beamRow(beam) {
    const number = element("span", "gb-number", beam.label);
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
  fillSection("gb-gaps", areas.routes.gapsWith("uncovered").sort((a, b) => b.km - a.km), holeRow, 5);
  if (!areas.routes.list.length) byId("gb-gaps").remove();
  const largestHoles = areas.holesWith("uncovered").sort((a, b) => b.km2 - a.km2);
  fillSection("gb-holes", largestHoles, holeRow, 5);
  fillSection("gb-uncovered", stations.single(stations.withStatus(UNCOVERED)), stationRow, 5);
  if (stations.isGrid) byId("gb-uncovered").firstChild.textContent = "Largest uncovered cells";
  fillSection("gb-beams", beams.list, beamRow, 12);
  if (beams.capacity) byId("gb-beams").firstChild.append(`, of ${mbps(beams.capacity)}`);
  byId("gb-expand").onclick = () => openSheet(!byId("gb-panel").classList.contains("gb-open"));

  const [search, found] = [byId("gb-search"), byId("gb-found")];
  const kinds = [stations.names.length && "station", areas.polygons.length && "area", areas.routes.list.length && "route", hasBeamNames && "beam"];
  const kind = kinds.filter(Boolean).join(" or ");
  search.placeholder = `Find ${kind.startsWith("area") ? "an" : "a"} ${kind}`;
  search.setAttribute("aria-label", `${search.placeholder} by name`);
  const hasNoNames = stations.isGrid || (!stations.names.length && areas.list.length === 1);
  search.parentNode.hidden = hasNoNames && !hasBeamNames;
  const foundRow = (match) =>
    typeof match === "number" ? stationRow(match) : match.polygon ? beamRow(match) : areaRow(match);
  search.oninput = () => {
    const text = search.value.trim();
    if (!text) return found.replaceChildren();
    const matches = beams.named(text).concat(areas.named(text), stations.isGrid ? [] : stations.named(text));
    const others = stations.mergedCounts.length ? " Merged stations are only in stations.geojson." : "";
    const none = element("p", "gb-note", `No ${kind}${others && " here"} has that in its name.${others}`);
    found.replaceChildren(matches.length ? pagedList(matches, foundRow, 6) : none);
  };
  search.onkeydown = ({ key }) => {
    if (key === "Enter") found.querySelector(".gb-row")?.click();
  };
  return { station: stationRow, beam: beamRow };
}
