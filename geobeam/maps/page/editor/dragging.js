// Choosing and dragging a beam, with a mouse, a pen or a finger.
/* global apartDeg, centreOf */
/* exported Dragging */

const LEAST_DRAG_PX = { mouse: 3, pen: 5, touch: 8 }; // less is a click
const LABEL_RADIUS_PX = { mouse: 10, pen: 12, touch: 20 };

class Dragging {
  constructor(editor) {
    this.editor = editor;
    const container = (this.container = editor.live.map.getContainer());
    container.addEventListener("pointerdown", (event) => this.begin(event), true);
    container.addEventListener("click", (event) => this.click(event), true);
    addEventListener("pointermove", (event) => this.follow(event));
    addEventListener("pointerup", ({ pointerId }) => pointerId === this.grip?.pointerId && this.end(true));
    addEventListener("pointercancel", () => this.end(false));
  }

  /** A beam's number comes first, then the chosen beam, and then the one whose centre is nearest. */
  beamAt(event) {
    const { live, ground, beams, chosen } = this.editor;
    if (event.target.closest(".leaflet-control, .leaflet-popup")) return undefined;
    const { point, visible } = ground.pointOf(live.map.mouseEventToLatLng(event));
    const pixel = live.map.mouseEventToContainerPoint(event);
    const distance = (beam) => {
      const drawn = live.sceneBeams.get(beam.key);
      const labelPx = drawn && live.map.hasLayer(drawn.polygon) ? live.map.latLngToContainerPoint(drawn.labelAt).distanceTo(pixel) : Infinity;
      const radii = visible ? (2 * apartDeg(point, centreOf(beam))) / beam.diameter_deg : Infinity;
      if (labelPx <= (LABEL_RADIUS_PX[event.pointerType] ?? LABEL_RADIUS_PX.mouse)) return labelPx - 100;
      return radii <= 1 && beam.key === chosen?.key ? -1 : radii;
    };
    const near = beams.map((beam) => [distance(beam), beam]).filter(([own, { key }]) => own <= 1 && !live.hides(key));
    return near.sort(([a], [b]) => a - b)[0]?.[1];
  }

  begin(event) {
    const { editor } = this;
    this.end(false); // a second finger pinches the map
    this.pressed = null;
    const pans = event.button || event.ctrlKey || event.metaKey || event.altKey || !event.isPrimary;
    if (pans || !editor.isReady) return;
    this.container.focus({ preventScroll: true }); // what was typed goes to the beam chosen until now
    const beam = (this.pressed = this.beamAt(event));
    if (!beam) return;
    editor.choose(beam.key);
    if (editor.connection.isLocked) return;
    const { pointerId, pointerType, clientX, clientY } = event;
    const from = editor.ground.pointOf(editor.live.map.mouseEventToLatLng(event)).point;
    this.grip = { beam, from, pointerId, pixel: [clientX, clientY], leastPx: LEAST_DRAG_PX[pointerType] ?? 3 };
    editor.live.map.dragging.disable();
  }

  follow(event) {
    const { editor, grip } = this;
    if (!grip) {
      const isOver = editor.isReady && !event.buttons && this.container.contains(event.target) && this.beamAt(event);
      this.container.classList.toggle("gb-movable", Boolean(isOver) && !editor.connection.isLocked);
      return;
    }
    if (event.pointerId !== grip.pointerId) return;
    if (!grip.centre && apartDeg([event.clientX, event.clientY], grip.pixel) < grip.leastPx) return;
    if (!grip.centre) editor.live.scene.pointer.choose(null);
    const { point } = editor.ground.pointOf(editor.live.map.mouseEventToLatLng(event));
    const centre = centreOf(grip.beam).map((angle, axis) => angle + point[axis] - grip.from[axis]);
    grip.centre = editor.ground.keptOnEarth(centre, grip.beam.diameter_deg);
    editor.preview(grip.centre);
  }

  /** Says whether a beam was held. */
  end(drops) {
    const { editor, grip } = this;
    if (!grip) return false;
    this.grip = null;
    this.hasDragged = Boolean(grip.centre);
    editor.live.map.dragging.enable();
    if (drops && grip.centre) editor.move(grip.centre);
    editor.preview(null);
    return true;
  }

  /** A station's card still opens. A beam's would only cover the beam. */
  click(event) {
    const { editor } = this;
    const { map, scene } = editor.live;
    if (event.target.closest(".leaflet-control, .leaflet-popup") || !editor.isReady) return;
    if (this.pressed && (this.hasDragged || scene.pointer.targetAt(map.mouseEventToLatLng(event), 1.5)?.beam)) {
      event.stopPropagation();
      scene.pointer.choose(null);
    } else if (!this.pressed && !map.dragging.moved()) {
      editor.choose(null);
    }
  }
}
