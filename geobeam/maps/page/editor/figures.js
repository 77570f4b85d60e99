// The figures of the layout on the screen, and how they differ from the saved plan's.
/* global GAIN_COLOUR, LOSS_COLOUR, bar, byId, element, grouped, pagedList, percent */
/* exported Figures, rounded */

const BEAMS_LISTED = 12;
const PLACES_LISTED = 4;

const rounded = (value) => (value >= 100 ? grouped(value) : String(Number(value.toPrecision(3))));

function changeNote(text, trend) {
  const note = element("span", "gb-change", text);
  note.style.color = trend > 0 ? GAIN_COLOUR : trend < 0 ? LOSS_COLOUR : "";
  return note;
}

/** In Mbit/s. A change too small to show in the beam's own figure counts as none. */
const shownChange = ({ mbps, change }) => (rounded(mbps) === rounded(Math.max(0, mbps - change)) ? 0 : change);

function loadChange(load) {
  const change = shownChange(load);
  return changeNote(change ? `${change > 0 ? "+" : "−"}${rounded(Math.abs(change))}` : "", change);
}

class Figures {
  constructor(editor) {
    this.editor = editor;
    this.loads = new Map();
    byId("gb-loads-title").textContent = `Beams: Mbit/s ${editor.rules.payload ? "delivered" : "covered"}`;
    byId("gb-allow").onclick = () =>
      editor.connection.edit("Allow more beams", (draft) => ({ ...draft, beams_allowed: draft.beams.length }));
  }

  /** `answer` is null for a layout that could not be scored. */
  show(answer) {
    const { editor } = this;
    const none = { count: 0, list: [] };
    const { figures = [], violations = [], beams = [], gained = none, lost = none } = answer ?? {};
    const rows = figures.map(({ term, value, unit, change, trend }) =>
      element("tr", "", element("th", "", term), element("td", "", element("b", "", value), unit), element("td", "", changeNote(change, trend))),
    );
    byId("gb-figures").replaceChildren(...rows);
    const { beams: all, beams_allowed: allowed } = editor.connection.draft;
    byId("gb-broken").hidden = !violations.length;
    byId("gb-broken-list").replaceChildren(...violations.map((text) => element("p", "gb-name", text)));
    Object.assign(byId("gb-allow"), { hidden: all.length <= (allowed ?? Infinity), textContent: `Allow ${all.length} beams` });
    this.showPlaces("gb-gained", "gained", gained, 1);
    this.showPlaces("gb-lost", "lost", lost, -1);
    editor.overlay.marks = { gained: gained.list, lost: lost.list };
    this.loads = new Map(beams.map((load) => [load.key, load]));
    const byChange = all.filter(({ key }) => this.loads.has(key));
    const sizeOf = ({ key }) => Math.abs(shownChange(this.loads.get(key)));
    this.fill("gb-loads", byChange.sort((a, b) => sizeOf(b) - sizeOf(a)), (beam) => this.beamRow(beam), BEAMS_LISTED);
  }

  /** A list keeps its length, and the keyboard keeps its place in it. */
  fill(id, items, rowOf, count) {
    const buttons = () => [...byId(id).querySelectorAll("button")];
    const [before, focused] = [byId(id).querySelectorAll(".gb-row").length, buttons().indexOf(document.activeElement)];
    byId(id).replaceChildren(pagedList(items, rowOf, Math.max(count, before)));
    buttons()[focused]?.focus({ preventScroll: true });
  }

  showPlaces(id, verb, { count, mbps, list }, trend) {
    const section = byId(id).parentNode;
    section.hidden = !count;
    section.firstChild.replaceChildren(`${grouped(count)} ${verb} `, changeNote(trend > 0 ? "▲" : "▼", trend));
    if (count) section.firstChild.append(element("span", "gb-total", `${rounded(mbps)} Mbit/s`));
    const rowOf = ({ name, place, before, after }) => {
      const note = element("span", "gb-note", `${rounded(before)} → ${rounded(after)}`);
      const onclick = () => this.editor.goTo(name, place);
      return Object.assign(element("button", "gb-row", element("span", "gb-name", name), note), { onclick });
    };
    this.fill(id, list, rowOf, PLACES_LISTED);
  }

  beamRow(beam) {
    const { editor } = this;
    const [load, colour] = [this.loads.get(beam.key), editor.antenna.colourOf(beam)];
    const number = element("span", "gb-number", `${editor.numberOf(beam)}`);
    number.style.borderColor = colour;
    const name = editor.beams.some((own) => own.name) ? element("span", "gb-name", beam.name ?? "") : "";
    const row = element("button", "gb-row", number, name, bar([load.used, colour]), element("span", "gb-load", rounded(load.mbps)), loadChange(load));
    row.onclick = () => {
      editor.choose(beam.key, { reveals: true });
      editor.focusMap();
    };
    return row;
  }

  /** Figures that are not yet those of the last edit are greyed. */
  update() {
    const { chosen, connection, rules, isDragging } = this.editor;
    document.body.classList.toggle("gb-stale", !isDragging && !connection.isCurrent("figures"));
    const load = this.loads.get(chosen?.key);
    const time = load && rules.payload ? `, ${percent(load.used)} of its time` : "";
    byId("gb-beam-load").replaceChildren(...(load ? [`${rounded(load.mbps)} Mbit/s${time} `, loadChange(load)] : []));
  }
}
