// The form in which the chosen beam's position, width, reflector, colour and power are typed.
/* global L, byId, centreOf, countingTo, element */
/* exported BeamForm, typedNumber */

const LONGEST_OPTION = 36;
const MOST_WIDTH_BUTTONS = 6;

const shortNumber = (value, digits) => String(Number(value.toFixed(digits)));

/** From text such as 0.5, 0,5°, −3 or, with `sides` of "SN", 52.5N. It throws words for the user. */
function typedNumber(text, [least, most], sides = "") {
  const [, digits, side] = text.replace("−", "-").match(/^\s*([-+]?[\d.,]+(?:e-?\d+)?)\s*°?\s*([a-z]?)\s*$/i) ?? [];
  const sideIndex = side ? sides.indexOf(side.toUpperCase()) : 1;
  const value = Number(digits?.replace(",", ".")) * (sideIndex ? 1 : -1);
  if (sideIndex >= 0 && !(side && digits[0] === "-") && value >= least && value <= most) return value;
  throw new RangeError(`Type a number from ${least} to ${most}.`);
}

/** Replacing the same options would close a list that is open. */
function setOptions(select, options, value) {
  const all = JSON.stringify(options);
  if (select.dataset.options !== all) select.replaceChildren(...options.map(([own, text]) => new Option(text, own)));
  select.dataset.options = all;
  select.value = value;
}

class BeamForm {
  constructor(editor) {
    this.editor = editor;
    const { antenna, rules } = editor;
    const set = (verb, values) => editor.change(verb, (beam) => ({ ...beam, ...values }));
    const resize = (width) => editor.change("Resize", (beam, beams) => antenna.withWidth(beam, width, beams));
    const setters = {
      "gb-name": (text) => set("Rename", { name: text.trim() || null }),
      "gb-lat": () => this.moveToTypedPlace(),
      "gb-lon": () => this.moveToTypedPlace(),
      "gb-x": (text) => editor.move([typedNumber(text, [-90, 90]), editor.chosen.theta_y_deg]),
      "gb-y": (text) => editor.move([editor.chosen.theta_x_deg, typedNumber(text, [-90, 90])]),
      "gb-width": (text) => resize(typedNumber(text, rules.diameterLimitsDeg)),
      "gb-reflector": (text) => editor.change("Change the reflector of", (beam) => antenna.onReflector(beam, +text)),
      "gb-band": (text) => set("Recolour", { band: +text }),
      "gb-polarization": (text) => set("Recolour", { polarization: +text }),
      "gb-power": (text) => set("Change the power of", { power_w: typedNumber(text, [0.000001, 1000000]) }),
    };
    for (const [id, setter] of Object.entries(setters)) this.listen(byId(id), setter);
    byId("gb-pinned").onchange = ({ target }) => set(target.checked ? "Pin" : "Unpin", { pinned: target.checked });
    byId("gb-delete").onclick = () => editor.remove();
    byId("gb-chosen").onchange = ({ target }) => editor.choose(+target.value || null, { reveals: true });
    byId("gb-chosen").onkeydown = ({ key }) => void (key === "Escape" && editor.focusMap());
    const widths = rules.diametersDeg.length <= MOST_WIDTH_BUTTONS ? rules.diametersDeg : [];
    this.widthButtons = widths.map((width) => [
      width,
      Object.assign(element("button", "", `${width}°`), { type: "button", onclick: () => resize(width) }),
    ]);
    byId("gb-widths").append(...this.widthButtons.map(([, button]) => button));
    byId("gb-radio-fields").hidden = !rules.payload;
    if (rules.payload && !rules.payload.totalPowerW) {
      Object.assign(byId("gb-power"), { disabled: true, title: "Without a total power, the payload gives each beam the same." });
    }
  }

  /** A field's `defaultValue` is the beam's own value, so any other has been typed. */
  listen(field, setter) {
    const reset = () => {
      this.complain(null);
      this.update(true);
    };
    field.onchange = () => {
      if (!this.editor.chosen || field.value === field.defaultValue) return;
      try {
        setter(field.value);
        reset();
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        this.complain(field, error.message);
      }
    };
    field.onkeydown = ({ key }) => {
      if (key !== "Escape") return;
      reset();
      this.editor.focusMap();
    };
  }

  complain(field, text = "") {
    for (const own of byId("gb-beam").querySelectorAll("input")) own.ariaInvalid = own === field;
    byId("gb-complaint").textContent = text;
  }

  moveToTypedPlace() {
    const { ground, chosen } = this.editor;
    const exact = ground.placeOf(centreOf(chosen)) ?? [];
    const [lat, lng] = [
      [byId("gb-lat"), [-90, 90], "SN"],
      [byId("gb-lon"), [-180, 360], "WE"],
    ].map(([field, ...kind], axis) => (field.value === field.defaultValue && exact[axis]) || typedNumber(field.value, ...kind));
    const { point, visible } = ground.pointOf({ lat, lng });
    if (!visible) throw new RangeError("That place is below the satellite's horizon.");
    this.editor.move(point);
    this.editor.reveal();
  }

  /** What is being typed stays, unless it is `afresh` or another beam has been chosen. */
  update(afresh = false) {
    const { beams, chosen, rules, antenna, ground, connection } = this.editor;
    const named = beams.map(({ key, name }, row) => [key, `Beam ${row + 1}${name ? `: ${name.slice(0, LONGEST_OPTION)}` : ""}`]);
    setOptions(byId("gb-chosen"), [["", "Choose a beam"], ...named], chosen?.key ?? "");
    Object.assign(byId("gb-beam"), { hidden: !chosen, disabled: connection.isLocked });
    byId("gb-hint").hidden = Boolean(chosen);
    const keepsTyping = !afresh && chosen?.key === this.shownKey;
    this.shownKey = chosen?.key;
    if (!keepsTyping) this.complain(null);
    if (!chosen) return;
    const place = ground.placeOf(centreOf(chosen));
    const texts = {
      "gb-name": chosen.name ?? "",
      "gb-lat": place ? shortNumber(place[0], 4) : "",
      "gb-lon": place ? shortNumber(L.Util.wrapNum(place[1], [-180, 180], true), 4) : "",
      "gb-x": shortNumber(chosen.theta_x_deg, 4),
      "gb-y": shortNumber(chosen.theta_y_deg, 4),
      "gb-width": shortNumber(chosen.diameter_deg, 6),
      "gb-power": shortNumber(chosen.power_w || (rules.payload?.beamPowerW ?? 0), 4),
    };
    for (const [id, text] of Object.entries(texts)) {
      const field = byId(id);
      const isTyped = keepsTyping && field.value !== field.defaultValue && !this.editor.isMoving;
      field.defaultValue = text;
      if (!isTyped && field.value !== text) field.value = text;
    }
    const reflectors = [...new Set([...countingTo(rules.reflectors), chosen.reflector])].map((number) => {
      const clashes = antenna.clashesOf(antenna.onReflector(chosen, number), beams).length;
      const width = rules.reflectorDiametersDeg?.[number - 1];
      return [number, `${number}${width ? ` (${width}°)` : ""}${clashes ? ", clash" : ""}`];
    });
    setOptions(byId("gb-reflector"), reflectors, chosen.reflector);
    for (const [id, count, value] of [
      ["gb-band", rules.payload?.bands, chosen.band],
      ["gb-polarization", rules.payload?.polarizations, chosen.polarization],
    ]) {
      setOptions(byId(id), countingTo(count ?? 0).map((number) => [number, number]), value);
    }
    for (const [width, button] of this.widthButtons) button.ariaPressed = width === chosen.diameter_deg;
    byId("gb-pinned").checked = chosen.pinned;
  }
}
