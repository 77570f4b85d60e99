// Hovering and clicking. A target is {row} for a station, {beam}, {area}, {hole}, or null.
// A beam's target also has the area under the pointer, if there is one.

const STATION_ZOOM = 6; // close enough to tell a station from its neighbours, and still see its beam
const CLOSEST_SHAPE_ZOOM = 11; // a hole may be only centimetres wide
const POPUP_SPARE_PX = 70; // for its tip, its padding and the map's edge

class Pointer {
  constructor(map, beams, stations, areas) {
    Object.assign(this, { map, beams, stations, areas, hovered: null, chosen: null, lit: null });
    this.tooltip = L.tooltip({ className: "gb-tip", offset: [10, 0], opacity: 1 });
    this.popup = L.popup({ className: "gb-popup", offset: [0, 2], closeOnClick: false, maxWidth: 600 });
    this.layer = new CanvasLayer("highlight", 420, (context, frame) => this.paint(context, frame));
    this.layer.addTo(map);
    this.popup.on("remove", () => {
      this.chosen = null;
      this.highlight();
    });
    this.noteAt = () => ""; // what a layer has to say of a place, under any card
    beams.goTo = (beam) => this.goTo({ beam });
    document.documentElement.onkeydown = ({ key }) => void (key === "Escape" && this.close());
    map.on("resize", () => this.popup.isOpen() && this.choose(this.chosen, this.popup.getLatLng()));
    map.on("mousemove", ({ latlng, originalEvent: { buttons, target } }) => {
      const busy =
        buttons || target.closest(".leaflet-popup, .leaflet-control, .leaflet-interactive");
      if (busy) this.hover(null);
      else this.hover(this.targetAt(latlng, 1.5), latlng);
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
    const isStation = row !== undefined && !speck;
    const numbered = this.numberAt(latLng, isStation ? Math.min(slack, this.pixelsOff(row, latLng)) : slack);
    if (numbered) return { beam: numbered, area: this.areas.at(latLng) };
    if (isStation) return { row };
    const { routes } = this.areas;
    const scale = this.map.options.crs.scale(this.map.getZoom());
    // Crowded routes would do the same.
    const route = !(beam && routes.fineness < 1) && routes.at(latLng, scale, slack);
    if (route) return route;
    const [hole, area] = [this.areas.holeAt(latLng), this.areas.at(latLng)];
    if (hole) return { hole };
    return beam || area ? { beam, area } : null;
  }

  /** How far a place lies outside a station's symbol. */
  pixelsOff(row, latLng) {
    const { map, stations } = this;
    const apart = map.project(stations.latLng(row)).distanceTo(map.project(latLng));
    return stations.isGrid ? 0 : Math.max(0, apart - stations.radius(stations.size[row]));
  }

  /** The beam whose number is nearest to a place, within `slack` pixels. Numbers lie over stations. */
  numberAt(latLng, slack) {
    let found;
    for (const { beam, width, height } of this.beams.numbers) {
      const { x, y } = this.map.project(beam.labelAt).subtract(this.map.project(latLng));
      const apart = Math.max(Math.abs(x) - width / 2, Math.abs(y) - height / 2);
      if (apart <= slack) [found, slack] = [beam, apart];
    }
    return found;
  }

  /** A card that stays open may say more than a tooltip. */
  cardOf({ row, beam, area, hole }, staysOpen = false) {
    if (beam) return this.beams.card(beam, area);
    if (hole) return this.areas.holeCard(hole, this.beams);
    return area ? this.areas.card(area) : this.stations.card(row, staysOpen);
  }

  static same = (a, b) => ["row", "beam", "area", "hole"].every((key) => a?.[key] === b?.[key]);

  /** Without a place, the target is highlighted but gets no tooltip. */
  hover(target, latLng) {
    const changed = !Pointer.same(target, this.hovered);
    this.hovered = target;
    this.map.getContainer().classList.toggle("gb-pointing", Boolean(target));
    const note = latLng && this.noteAt(latLng);
    if (target ? latLng && !Pointer.same(target, this.chosen) : note) {
      if (changed || note || !this.tooltip.isOpen()) this.tooltip.setContent(this.noted(target, note));
      this.tooltip.setLatLng(latLng).addTo(this.map);
      this.keepTooltipOnScreen(latLng);
    } else {
      this.tooltip.remove();
    }
    if (changed) this.highlight();
  }

  noted(target, note, staysOpen) {
    const made = target ? this.cardOf(target, staysOpen) : element("div", "gb-card");
    const line = note ? element("div", "gb-why gb-readout", note) : "";
    if (target) (made.querySelector(".gb-why") ?? made.querySelector("dl")).after(line);
    else made.append(line);
    return made;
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
    L.setOptions(this.popup, { maxHeight: this.map.getSize().y - POPUP_SPARE_PX });
    this.popup.setContent(this.noted(target, this.noteAt(this.popup.getLatLng()), true)).openOn(this.map);
    this.highlight();
  }

  /** Close the card. If it has the focus, that goes back to where it came from. */
  close() {
    if (this.popup.getElement()?.contains(document.activeElement)) {
      (this.opener?.offsetParent ? this.opener : this.map.getContainer()).focus();
    }
    this.choose(null);
  }

  /** Bring a target of the panel into view, open its figures, and give them the focus. */
  goTo(target) {
    const { map, stations } = this;
    const [shape, beam] = [target.hole ?? target.area, target.beam];
    if (document.activeElement?.closest("#gb-panel")) this.opener = document.activeElement;
    if (shape) {
      map.fitBounds(shape.bounds.pad(0.3), { maxZoom: CLOSEST_SHAPE_ZOOM, animate: false });
    } else if (beam?.bounds) {
      map.fitBounds(beam.bounds.pad(1), { animate: false });
    } else if (!beam) {
      const zoom = Math.max(map.getZoom(), STATION_ZOOM);
      map.setView(stations.latLng(target.row), zoom, { animate: false });
    }
    const top = beam?.bounds && beam.polygon.getLatLngs()[0].reduce((a, b) => (b.lat > a.lat ? b : a));
    this.choose(target, shape?.inside ?? top ?? map.getCenter());
    Object.assign(this.popup.getContent(), { tabIndex: -1 }).focus({ preventScroll: true });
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
