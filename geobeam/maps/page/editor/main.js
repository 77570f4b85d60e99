// The editor: which beam is chosen, the edits that can be made, and keeping all its parts in step.
/* global Antenna, BeamForm, Commands, Connection, Dragging, Figures, Ground, LiveMap, Overlay */
/* global byId, centreOf, listenToKeys */
/* exported showEditor */

const LONGEST_LABEL = 24;
const NUDGE_PAUSE_MS = 1500; // a longer pause between arrow keys begins a new step of undo
const ROOM_FOR_BOTH_PANELS_PX = 1500;

class Editor {
  constructor(map, data, show) {
    this.rules = data.editor;
    this.antenna = new Antenna(this.rules);
    this.ground = new Ground(data.satellite);
    this.live = new LiveMap(map, data, show);
    this.connection = new Connection({
      change: () => this.update(),
      figures: (answer) => this.figures.show(answer),
      map: (answer) => this.showMap(answer),
      notice: (notice) => this.commands.say(notice),
      conflict: (reason, edits) => this.commands.sayConflict(reason, edits),
    });
    this.beams = this.rules.draft.beams;
    this.overlay = new Overlay(this);
    this.form = new BeamForm(this);
    this.figures = new Figures(this);
    this.commands = new Commands(this);
    listenToKeys(this, new Dragging(this));
    this.live.onMap = () => this.addToMap();
    this.addToMap();
    this.connection.poll();
  }

  get isReady() {
    return Boolean(this.connection.state);
  }

  get isDragging() {
    return Boolean(this.draggedTo);
  }

  /** While it is, the ground that the beam's reflector forbids is shown. */
  get isMoving() {
    return this.isDragging || Boolean(this.nudgeTimer);
  }

  numberOf = ({ key }) => this.beams.findIndex((beam) => beam.key === key) + 1;
  labelOf = (beam) => `${this.numberOf(beam)}${beam.name ? ` (${[...beam.name].slice(0, LONGEST_LABEL).join("")})` : ""}`;
  focusMap = () => this.live.map.getContainer().focus({ preventScroll: true });

  addToMap() {
    const { map, scene } = this.live;
    this.overlay.addTo(map);
    map.on("popupopen", () => scene.pointer.chosen?.beam && this.choose(this.live.draft.beams[scene.pointer.chosen.beam.number - 1].key));
    map.getContainer().dataset.revision = this.connection.shown.map;
  }

  showMap({ revision, data }) {
    const { connection, live } = this;
    const isOpened = revision === 0 && !connection.state.unsaved;
    if (isOpened) live.map.getContainer().dataset.revision = revision;
    else live.update(data, connection.state.draft, () => revision === connection.state.revision);
  }

  update() {
    if (!this.isReady) return void (byId("gb-gone").hidden = !this.connection.lost);
    const [x, y] = this.draggedTo ?? [];
    const dragged = (beam) => (this.draggedTo && beam.key === this.chosenKey ? { ...beam, theta_x_deg: x, theta_y_deg: y } : beam);
    this.beams = this.connection.draft.beams.map(dragged);
    this.chosen = this.beams.find(({ key }) => key === this.chosenKey);
    document.body.classList.toggle("gb-moving", this.isMoving);
    for (const part of [this.commands, this.form, this.figures]) part.update();
    const drawn = [JSON.stringify(this.beams), this.chosenKey, this.isMoving, this.overlay.marks];
    if (drawn.some((own, index) => own !== this.drawn?.[index])) this.overlay.redraw();
    this.drawn = drawn;
  }

  choose(key, { reveals = false } = {}) {
    if (key !== this.chosenKey) this.endNudging();
    this.chosenKey = key;
    this.update();
    if (reveals) this.reveal();
  }

  chooseNext(step) {
    const { beams, chosen } = this;
    const row = chosen ? this.numberOf(chosen) - 1 + step : Math.min(step, 0);
    if (beams.length) this.choose(beams.at(row % beams.length).key, { reveals: true });
  }

  /** Pan only as far as it takes to show the chosen beam's middle. */
  reveal() {
    const place = this.chosen && this.overlay.middleOf(this.chosen);
    if (place) this.live.map.panInside(place, { padding: [60, 60], animate: false });
  }

  /** Open a station's or an area's card. One that is merged with others can only be panned to. */
  goTo(name, place) {
    const { map, scene } = this.live;
    const row = scene.stations.named(name).find((own) => map.distance(scene.stations.latLng(own), place) < 10);
    const area = scene.areas.list.find((own) => own.name === name);
    map.panInside(place, { padding: [60, 60], animate: false });
    if (row !== undefined || area) scene.pointer.choose(row === undefined ? { area } : { row }, place);
  }

  /** Show the chosen beam at a centre, or with null where it is. This is not yet an edit. */
  preview(centre) {
    const { connection } = this;
    this.draggedTo = centre;
    this.update();
    connection.preview(centre && { ...connection.draft, beams: this.beams });
    if (!centre) connection.fetchNewest("figures");
  }

  /** `changed` makes the new beam of the chosen one and all the beams. */
  change(verb, changed, continues) {
    const { chosen } = this;
    if (!chosen) return;
    if (!continues) this.endNudging();
    const change = (draft) => ({ ...draft, beams: draft.beams.map((beam) => (beam.key === chosen.key ? changed(beam, draft.beams) : beam)) });
    this.connection.edit(`${verb} beam ${this.numberOf(chosen)}`, change, continues);
  }

  move([x, y], continues = false) {
    this.change("Move", (beam) => ({ ...beam, theta_x_deg: x, theta_y_deg: y }), continues);
  }

  nudge(stepDeg) {
    const [{ chosen }, continues] = [this, Boolean(this.nudgeTimer)];
    const centre = centreOf(chosen).map((angle, axis) => angle + stepDeg[axis]);
    this.move(this.ground.keptOnEarth(centre, chosen.diameter_deg), continues);
    this.endNudging();
    this.nudgeTimer = setTimeout(() => (this.endNudging(), this.update()), NUDGE_PAUSE_MS);
    this.update();
    this.reveal();
  }

  endNudging() {
    clearTimeout(this.nudgeTimer);
    this.nudgeTimer = null;
  }

  /** In the middle of the map, ready to be dragged. */
  add() {
    const { connection, ground, antenna } = this;
    const { point } = ground.pointOf(this.live.map.getCenter());
    const freeKey = (draft) => Math.max(connection.state.nextKey, ...draft.beams.map(({ key }) => key + 1));
    const key = freeKey(connection.draft);
    connection.edit("Add a beam", (draft) => ({ ...draft, beams: [...draft.beams, antenna.newBeam(freeKey(draft), point, draft.beams)] }));
    this.choose(key, { reveals: true });
    this.focusMap();
  }

  remove() {
    const { chosen } = this;
    const others = (draft) => ({ ...draft, beams: draft.beams.filter(({ key }) => key !== chosen.key) });
    this.connection.edit(`Delete beam ${this.numberOf(chosen)}`, others);
    this.focusMap();
  }
}

/** `show` is the function that shows this plan without the editor. */
function showEditor(map, data, show) {
  const toggle = byId("gb-show-panel");
  const layOut = () => document.documentElement.classList.toggle("gb-without-panel", !toggle.checked);
  toggle.checked = innerWidth >= ROOM_FOR_BOTH_PANELS_PX;
  layOut();
  map.invalidateSize();
  const editor = new Editor(map, data, show);
  toggle.onchange = () => {
    layOut();
    editor.live.map.invalidateSize({ animate: false });
  };
}
