// The buttons for undo, adding, improving and saving, their dialogs, and the editor's messages.
/* global byId, element, rounded, typedNumber */
/* exported Commands */

const NOTICE_MS = 9000;
const SHIFT_PER_DIAMETER = 0.25; // the largest move that "Improve" suggests

const sentence = (text) => text[0].toUpperCase() + text.slice(1);
const setText = (id, text) => byId(id).textContent !== text && (byId(id).textContent = text);

class Commands {
  constructor(editor) {
    this.editor = editor;
    const { connection, rules } = editor;
    // A disabled button would drop the keyboard's focus.
    const on = (id, action) => (byId(id).onclick = () => byId(id).ariaDisabled !== "true" && action());
    on("gb-undo", () => connection.send("travel", { steps: -1 }));
    on("gb-redo", () => connection.send("travel", { steps: 1 }));
    on("gb-add", () => editor.add());
    on("gb-improve", () => this.askToImprove());
    on("gb-save", () => this.askToSave());
    on("gb-stop", () => connection.stop());
    on("gb-dismiss", () => this.say(null));
    for (const button of document.querySelectorAll("dialog .gb-cancel")) button.onclick = () => button.closest("dialog").close();
    this.onSubmit("gb-improving", () => this.improve());
    this.onSubmit("gb-saving", () => this.save());
    byId("gb-shift").value = Number((SHIFT_PER_DIAMETER * rules.diametersDeg[0]).toPrecision(2));
    byId("gb-shift").oninput = () => (byId("gb-near").checked = true);
    byId("gb-folder").oninput = () => this.askToReplace(false);
    byId("gb-parent").textContent = rules.parent;
    addEventListener("beforeunload", (event) => connection.waiting.length && event.preventDefault());
  }

  /** `act` returns what is wrong, if anything. The dialog then stays open. */
  onSubmit(id, act) {
    byId(id).querySelector("form").onsubmit = async (event) => {
      event.preventDefault();
      const complaint = await act();
      byId(id).querySelector(".gb-complaint").textContent = complaint ?? "";
      if (!complaint) byId(id).close();
    };
  }

  open(id) {
    byId(id).querySelector(".gb-complaint").textContent = "";
    byId(id).showModal();
  }

  askToImprove() {
    const count = this.editor.beams.filter((beam) => beam.pinned).length;
    const pins = count === 1 ? "The pinned beam stays as it is." : `The ${count} pinned beams stay as they are.`;
    byId("gb-pins").textContent = count ? pins : "No beam is pinned. Pin those that must stay as they are.";
    this.open("gb-improving");
  }

  async improve() {
    let shift = null;
    try {
      if (byId("gb-near").checked) shift = typedNumber(byId("gb-shift").value, [0, 20]);
    } catch (error) {
      return error.message;
    }
    return (await this.editor.connection.send("improve", { max_shift_deg: shift }))?.error;
  }

  askToSave() {
    const { connection, rules } = this.editor;
    byId("gb-folder").value = connection.state.savedIn ?? `${rules.folder}_edited`;
    this.askToReplace(false);
    this.open("gb-saving");
    byId("gb-folder").select();
  }

  askToReplace(asks) {
    this.replaces = asks;
    byId("gb-confirm").textContent = asks ? "Replace it" : "Save";
    byId("gb-confirm").classList.toggle("gb-danger", asks);
    byId("gb-saving").querySelector(".gb-complaint").textContent = "";
    // A second press of Enter must not replace a plan unread.
    if (asks) byId("gb-saving").querySelector(".gb-cancel").focus();
  }

  async save() {
    const request = { name: byId("gb-folder").value.trim(), replace: this.replaces };
    const refusal = await this.editor.connection.send("save", request);
    if (refusal?.exists) this.askToReplace(true);
    return refusal && sentence(refusal.error) + (refusal.exists ? " Replace it, or type another name." : "");
  }

  /** A failure stays until it is dismissed. `action` is the text and the function of a button. */
  say(notice, action) {
    clearTimeout(this.noticeTimer);
    byId("gb-notice").hidden = !notice;
    if (!notice) return;
    const button = action && Object.assign(element("button", "", action[0]), { onclick: action[1] });
    byId("gb-notice").classList.toggle("gb-alert", Boolean(notice.failed));
    byId("gb-notice-text").replaceChildren(notice.text, button ?? "");
    if (!notice.failed) this.noticeTimer = setTimeout(() => this.say(null), NOTICE_MS);
  }

  /** The refused edits can be made again, on top of the other tab's. */
  sayConflict(reason, edits) {
    const again = () => {
      this.say(null);
      for (const { label, change } of edits) this.editor.connection.edit(label, change);
    };
    const labels = [...new Set(edits.map(({ label }) => `“${label}”`))].join(", ");
    const text = labels ? `${sentence(reason)} So ${labels} was not done. ` : `Not done: ${reason}`;
    this.say({ text, failed: true }, labels ? ["Do it now", again] : undefined);
  }

  update() {
    const { connection, rules } = this.editor;
    const { state, waiting, lost, isLocked } = connection;
    const lastEdit = waiting.findLast((own) => own.change)?.label;
    const [undo, redo] = lastEdit ? [lastEdit, ""] : [state.undo, state.redo];
    for (const [id, isOffered] of Object.entries({ undo, redo, add: true, improve: true, save: true })) {
      byId(`gb-${id}`).ariaDisabled = isLocked || !isOffered;
    }
    byId("gb-undo").title = `Undo${undo && `: ${undo}`} (Ctrl+Z)`;
    byId("gb-redo").title = `Redo${redo && `: ${redo}`} (Ctrl+Shift+Z)`;
    const isUnsaved = state.unsaved || lastEdit;
    setText("gb-status", isUnsaved ? "Unsaved edits" : state.savedIn ? `Saved in ${state.savedIn}` : "No edits");
    document.title = `${isUnsaved ? "• " : ""}${rules.folder}: geobeam editor`;
    this.showJob(lost ? null : state.job);
    byId("gb-gone").hidden = !lost;
    const remedy = lost === "gone" ? "The editor's server is gone. Run geobeam edit again" : "The editor was started again. Open its new address";
    setText("gb-gone", lost ? `${remedy}: your edits are kept${lastEdit ? `, but perhaps not “${lastEdit}”` : ""}.` : "");
  }

  showJob(job) {
    const [panel, stop] = [byId("gb-job"), byId("gb-stop")];
    const begins = job && panel.hidden;
    if (!job && document.activeElement === stop) this.editor.focusMap();
    panel.hidden = !job;
    if (!job) return;
    stop.hidden = job.kind !== "improve";
    if (begins) this.say(null);
    if (begins && !stop.hidden) setTimeout(() => stop.focus()); // once the dialog has closed
    const doing = job.kind === "save" ? "Saving" : job.stopping ? "Stopping" : "Improving";
    const best = job.mbps ? `best so far ${rounded(job.mbps)} Mbit/s` : "";
    const detail = job.phase === "compiling" ? "compiling the solver, once after installing" : best;
    setText("gb-job-text", `${doing}, ${Math.floor(job.seconds)} s${detail && `: ${detail}`}`);
  }
}
