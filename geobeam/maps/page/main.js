// Putting a plan on a Leaflet map.

function addFitButton(map, fit) {
  const corners = "M9 13V9h4M17 9h4v4M21 17v4h-4M13 21H9v-4";
  const button = Object.assign(element("a", "gb-fit"), { href: "#", title: "Show the whole plan" });
  button.setAttribute("role", "button");
  button.innerHTML = `<svg viewBox="0 0 30 30"><path d="${corners}" fill="none" stroke="${INK}" stroke-width="2"/></svg>`;
  L.DomEvent.disableClickPropagation(button).on(button, "click", (event) => {
    event.preventDefault();
    fit();
  });
  map.zoomControl.getContainer().append(button);
}

/** Fit now or, in a notebook's frame that has no size yet, as soon as it gets one. */
function fitWhenSized(map, fit) {
  if (map.getSize().x && map.getSize().y) fit();
  else map.once("resize", () => fitWhenSized(map, fit));
}

/** `kinds` are the classes of the plan's parts, which a payload extends. Returns the scene. */
function showPlan(map, data, kinds = { Beams, Stations, Cells, Areas }) {
  const maxZoom = data.beams.length ? map.getMaxZoom() : 9; // a lone station has no extent
  const fit = (bounds = data.bounds) => map.fitBounds(bounds, { padding: [24, 24], maxZoom, animate: false });
  if (!data.keepsView) fitWhenSized(map, () => fit(data.frame ?? data.bounds));
  addFitButton(map, fit);
  map.attributionControl.setPrefix("geobeam | Leaflet");
  L.control.scale({ imperial: false }).addTo(map);

  const beams = new kinds.Beams(map, data);
  const stations = new (data.stations.cells ? kinds.Cells : kinds.Stations)(data.stations, beams);
  const areas = new kinds.Areas(data.areas);
  const labels = new Labels(map, beams, stations, areas);
  const guides = {
    horizon: horizonLayer(data.satellite),
    elevation: contour(data.satellite.elevationLine, ELEVATION_STYLE, "elevation"),
    satellite: satelliteLayer(data.satellite),
  };
  // Layers repaint in this order, and the labels and highlights build on the stations.
  const layers = [outlineLayer(data), ...Object.values(guides), ...beams.layers.values()];
  for (const layer of [...layers, areas.layer, stations.layer, labels.layer]) layer.addTo(map);
  const pointer = new Pointer(map, beams, stations, areas);

  const scene = { map, data, beams, stations, areas, labels, guides, pointer };
  scene.rowOf = fillPanel(scene);
  fillLegend(scene);
  preparePrinting(scene);
  return scene;
}
