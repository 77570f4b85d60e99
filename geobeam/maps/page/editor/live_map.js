// The plan's own map and panel, built anew for each layout. The view, the switches and a station's card are kept.
/* global L, byId */
/* exported LiveMap */

const ZOOM_MS = 350; // Leaflet's animation takes 250

/** The data that the server's difference describes. See `_difference` in editor/app.py. */
function withDifference(old, difference) {
  if (difference === 0) return structuredClone(old);
  if (Array.isArray(difference)) return difference[0];
  const entries = Object.entries(difference).map(([key, own]) => [key, withDifference(old[key], own)]);
  return Object.fromEntries(entries);
}

/** What names a switch or a section of the panel, whatever its counts. */
const switchName = (control) =>
  control.id ||
  [...(control.closest("label") ?? control.firstChild).childNodes]
    .filter((node) => node.nodeType === Node.TEXT_NODE)
    .map((node) => node.data)
    .join("");

const SWITCHES = [
  ["select", "value", "change"], // first, since they replace some of the checkboxes
  ["input[type=checkbox]", "checked", "change"],
  ["input[type=search]", "value", "input"],
  ["details", "open", "toggle"],
];

class LiveMap {
  /** `show` builds a scene. `onMap` is called with each new one, to add the editor's own layers. */
  constructor(map, data, show) {
    Object.assign(this, { map, show, draft: data.editor.draft, onMap: () => {} });
    this.openedData = structuredClone(data); // a scene adds to its data
    this.emptyPanel = byId("gb-panel").cloneNode(true);
    this.adopt(show(map, data));
    const pointers = (this.pointers = new Set());
    map.getContainer().addEventListener("pointerdown", ({ pointerId }) => pointers.add(pointerId), true);
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, ({ pointerId }) => pointers.delete(pointerId) && this.rebuildSoon());
    }
    // Leaflet begins a zoom a moment after these, and would do so on a map that is gone.
    const mayZoom = ({ type, key, target }) =>
      type === "click" ? target.closest(".leaflet-bar") : type !== "keydown" || "+-=_".includes(key);
    for (const type of ["wheel", "dblclick", "click", "keydown"]) {
      map.getContainer().addEventListener(type, (event) => mayZoom(event) && this.waitForZoom(), { capture: true, passive: true });
    }
  }

  adopt(scene) {
    this.scene = scene;
    this.sceneBeams = new Map(this.draft.beams.map(({ key }, row) => [key, scene.beams.list[row]]));
    this.map.on("zoomanim", () => this.waitForZoom());
    this.map.on("movestart", () => (this.isMoving = true));
    this.map.on("moveend", () => {
      this.isMoving = false;
      this.rebuildSoon();
    });
  }

  /** It waits while the map is dragged or zoomed. `isWanted` says if it is still the newest then. */
  update(difference, draft, isWanted) {
    this.next = { difference, draft, isWanted };
    this.rebuild();
  }

  waitForZoom() {
    clearTimeout(this.zoomTimer);
    this.zoomTimer = setTimeout(() => {
      this.zoomTimer = null;
      this.rebuild();
    }, ZOOM_MS);
  }

  rebuildSoon = () => this.next && setTimeout(() => this.rebuild());

  rebuild() {
    if (!this.next || this.pointers.size || this.isMoving || this.zoomTimer) return;
    const { difference, draft, isWanted } = this.next;
    this.next = null;
    if (!isWanted()) return;
    const [container, restorePanel] = [this.map.getContainer(), this.rememberPanel()];
    const options = { ...this.map.options, center: this.map.getCenter(), zoom: this.map.getZoom() };
    const hadFocus = container.contains(document.activeElement);
    const cardNumber = this.scene.stations.number[this.scene.pointer.chosen?.row];
    this.scene.pointer.choose(null); // closing a card repaints, which a map half removed cannot
    this.map.remove();
    this.map = window[container.id] = L.map(container, options);
    byId("gb-panel").replaceChildren(...this.emptyPanel.cloneNode(true).childNodes);
    this.draft = draft;
    this.adopt(this.show(this.map, { ...withDifference(this.openedData, difference), keepsView: true }));
    restorePanel();
    const row = this.scene.stations.number.indexOf(cardNumber);
    if (row >= 0) this.scene.pointer.choose({ row });
    if (hadFocus) container.focus({ preventScroll: true });
    this.onMap();
  }

  /** Returns a function that sets a new panel as this one is. */
  rememberPanel() {
    const panel = byId("gb-panel");
    const controls = (selector) => [...panel.querySelectorAll(selector)];
    const states = SWITCHES.map(([selector, key]) => new Map(controls(selector).map((own) => [switchName(own), own[key]])));
    const [{ scrollTop }, focusedId] = [panel, panel.contains(document.activeElement) && document.activeElement.id];
    return () => {
      SWITCHES.forEach(([selector, key, event], kind) => {
        for (const control of controls(selector)) {
          const state = states[kind].get(switchName(control)) ?? control[key];
          if (state === control[key]) continue;
          control[key] = state;
          control.dispatchEvent(new Event(event, { bubbles: true }));
        }
      });
      panel.scrollTop = scrollTop;
      if (focusedId) byId(focusedId)?.focus({ preventScroll: true });
    };
  }

  /** Whether the legend has switched a beam off. */
  hides(key) {
    const polygon = this.sceneBeams.get(key)?.polygon;
    const groups = polygon ? [...this.scene.beams.layers.values()] : [];
    return groups.some((group) => group.hasLayer(polygon) && !this.map.hasLayer(group));
  }

  /** Take the beams that have changed since off the map. Returns those that it does not show. */
  withoutChanged(beams) {
    const shape = (beam) => beam && `${beam.theta_x_deg} ${beam.theta_y_deg} ${beam.diameter_deg} ${beam.reflector}`;
    const [now, then] = [beams, this.draft.beams].map((list) => new Map(list.map((beam) => [beam.key, shape(beam)])));
    let isRelabelled = false;
    for (const [key, { polygon, bounds }] of this.sceneBeams) {
      const stays = now.get(key) === then.get(key);
      if (!bounds || stays === this.map.hasLayer(polygon) || this.hides(key)) continue;
      this.map[stays ? "addLayer" : "removeLayer"](polygon);
      isRelabelled = true;
    }
    if (isRelabelled) this.scene.labels.layer.redraw();
    return beams.filter(({ key }) => now.get(key) !== then.get(key));
  }
}
