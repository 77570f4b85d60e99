// Hovering and clicking. A target is {row} for a station, {beam}, {area}, {hole}, or null.
// A beam's target also has the area under the pointer, if there is one.

const STATION_ZOOM = 6; // close enough to tell a station from its neighbours, and still see its beam
const CLOSEST_SHAPE_ZOOM = 11; // a hole may be only centimetres wide

class Pointer {
  constructor(map, beams, stations, areas) {
    Object.assign(this, { map, beams, stations, areas, hovered: null, chosen: null, lit: null });
    this.tooltip = L.tooltip({ className: "gb-tip", offset: [10, 0], opacity: 1 });
    this.popup = L.popup({ className: "gb-popup", offset: [0, 2], closeOnClick: false });
    this.layer = new CanvasLayer("highlight", 420, (context, frame) => this.paint(context, frame));
    this.layer.addTo(map);
    this.popup.on("remove", () => {
      this.chosen = null;
      this.highlight();
    });
    map.on("mousemove", ({ latlng, originalEvent: { buttons, target } }) => {
      const busy =
        buttons || target.closest(".leaflet-popup, .leaflet-control, .leaflet-interactive");
      this.hover(busy ? null : this.targetAt(latlng, 1.5), latlng);
    });
    map.on("mouseout movestart", () => this.hover(null));
    map.on("click", ({ latlng, originalEvent }) => {
      const slack = originalEvent.pointerType === "touch" ? 10 : 1.5;
      this.choose(this.targetAt(latlng, slack), latlng);
    });
  }

  targetAt(latLng, slack) {
    const beam = this.beams.at(latLng);
    const row = this.stations.at(latLng, slack);
    // Where stations are mere specks, they would leave no part of the beam to point at.
    const speck = beam && this.stations.isSpeck(row);
    if (row !== undefined && !speck) return { row };
    const { routes } = this.areas;
    const scale = this.map.options.crs.scale(this.map.getZoom());
    // Crowded routes would do the same.
    const route = !(beam && routes.fineness < 1) && routes.at(latLng, scale, slack);
    if (route) return route;
    const [hole, area] = [this.areas.holeAt(latLng), this.areas.at(latLng)];
    if (hole) return { hole };
    return beam || area ? { beam, area } : null;
  }

  /** A card that stays open may say more than a tooltip. */
  cardOf({ row, beam, area, hole }, staysOpen = false) {
    if (beam) return this.beams.card(beam, area);
    if (hole) return this.areas.holeCard(hole);
    return area ? this.areas.card(area) : this.stations.card(row, staysOpen);
  }

  static same = (a, b) => ["row", "beam", "area", "hole"].every((key) => a?.[key] === b?.[key]);

  /** Without a place, the target is highlighted but gets no tooltip. */
  hover(target, latLng) {
    const changed = !Pointer.same(target, this.hovered);
    this.hovered = target;
    this.map.getContainer().classList.toggle("gb-pointing", Boolean(target));
    if (target && latLng && !Pointer.same(target, this.chosen)) {
      if (changed || !this.tooltip.isOpen()) this.tooltip.setContent(this.cardOf(target));
      this.tooltip.setLatLng(latLng).addTo(this.map);
      this.keepTooltipOnScreen(latLng);
    } else {
      this.tooltip.remove();
    }
    if (changed) this.highlight();
  }

  keepTooltipOnScreen(latLng) {
    const box = this.tooltip.getElement();
    const { y } = this.map.latLngToContainerPoint(latLng);
    const half = box.offsetHeight / 2 + 4;
    box.style.marginTop = `${Math.max(half, Math.min(this.map.getSize().y - half, y)) - y}px`;
  }

  choose(target, latLng) {
    this.popup.remove();
    this.tooltip.remove();
    if (!target) return;
    this.chosen = target;
    this.popup.setLatLng(target.row === undefined ? latLng : this.stations.latLng(target.row));
    this.popup.setContent(this.cardOf(target, true)).openOn(this.map);
    this.highlight();
  }

  /** Bring a target of the panel into view, and open its figures. */
  goTo(target) {
    const { map, stations } = this;
    const { bounds } = target.hole ?? target.area ?? {};
    if (bounds) {
      map.fitBounds(bounds.pad(0.3), { maxZoom: CLOSEST_SHAPE_ZOOM, animate: false });
      return this.choose(target, [bounds.getNorth(), bounds.getCenter().lng]);
    }
    if (target.beam?.bounds) {
      map.fitBounds(target.beam.bounds.pad(1), { animate: false });
    } else if (!target.beam) {
      const zoom = Math.max(map.getZoom(), STATION_ZOOM);
      map.setView(stations.latLng(target.row), zoom, { animate: false });
    }
    const top = target.beam?.bounds && [target.beam.bounds.getNorth(), target.beam.labelAt[1]];
    this.choose(target, top ?? map.getCenter());
  }

  highlight() {
    const beam = this.hovered?.beam ?? this.chosen?.beam;
    if (this.lit) this.beams.emphasise(this.lit, false);
    if (beam) this.beams.emphasise(beam, true);
    this.lit = beam;
    this.stations.layer.canvas.classList.toggle("gb-dimmed", Boolean(beam));
    this.layer.redraw();
  }

  paint(context, frame) {
    const { stations, lit } = this;
    if (lit) {
      const served = stations.inFrame.filter((row) => stations.beam[row] === lit.number);
      stations.paintRows(context, frame, served);
    }
    for (const target of [this.hovered, this.chosen]) {
      const shape = !target?.beam && (target?.hole ?? target?.area);
      if (shape) this.areas.paintHighlight(context, frame, shape);
    }
    for (const row of [this.hovered?.row, this.chosen?.row]) {
      if (row === undefined) continue;
      const { x, y } = this.map.project(stations.latLng(row)).subtract([frame.left, frame.top]);
      stations.paintRows(context, frame, [row]);
      context.beginPath();
      context.arc(x, y, stations.radius(stations.size[row]) + 3, 0, 2 * Math.PI);
      Object.assign(context, { strokeStyle: INK, lineWidth: 1.8 });
      context.stroke();
    }
  }
}
