// Talking to the server: edits go out in order, and only figures of the newest layout come back.
/* exported Connection */

const POLL_MS = 1000;
const BUSY_POLL_MS = 200;
const POLL_TIMEOUT_MS = 10000;
const MAP_DELAY_MS = 250; // after a nudge, since another one is likely to follow

class Connection {
  /** `on` has the listeners `change`, `figures`, `map`, `notice` and `conflict`. */
  constructor(on) {
    this.on = on;
    /** What the server last said. It holds the layout, the steps of undo and any job. */
    this.state = null;
    /** The requests that it has not yet confirmed. The first may be under way. */
    this.waiting = [];
    /** null, or else why the server does not answer: "gone" or "restarted". */
    this.lost = null;
    this.sentCount = this.previewCount = 0;
    this.asking = { figures: false, map: false };
    this.shown = { figures: -1, map: -1 };
  }

  /** The layout on the screen: the server's, with the edits that wait. */
  get draft() {
    return this.waiting.reduce((draft, { change }) => change?.(draft) ?? draft, this.state.draft);
  }

  get isLocked() {
    return Boolean(this.lost || this.state.job);
  }

  isCurrent = (part) => !this.waiting.length && this.shown[part] === this.state.revision;

  /** `change` makes a new draft of an old one. Edits that `continue` share a step of undo. */
  edit(label, change, continues = false) {
    if (this.isLocked || JSON.stringify(change(this.draft)) === JSON.stringify(this.draft)) return;
    const last = this.waiting.length > 1 && this.waiting.at(-1);
    if (continues && last?.label === label) {
      const earlier = last.change;
      last.change = (draft) => change(earlier(draft));
      this.on.change();
    } else {
      this.send("edit", { label, continues }, { label, change });
    }
  }

  /** Resolves to the server's refusal, or to nothing if it agreed. */
  send(path, body, more = {}) {
    return new Promise((resolve) => {
      this.waiting.push({ path, body, resolve, ...more });
      this.on.change();
      this.sendWaiting();
    });
  }

  /** Score a layout that is not yet an edit, such as that under the pointer. Null ends that. */
  async preview(draft) {
    this.previewed = draft;
    if (!draft) this.previewCount++;
    if (!draft || this.isPreviewing) return;
    const count = this.previewCount;
    this.isPreviewing = true;
    const answer = await this.request("preview", { draft });
    this.isPreviewing = false;
    if (answer && !answer.error && count === this.previewCount) {
      this.shown.figures = -1; // the layout's own are needed again if the drag is called off
      this.on.figures(answer);
      this.on.change();
    }
    if (this.previewed && this.previewed !== draft) this.preview(this.previewed);
  }

  stop = () => this.request("stop", {});

  async sendWaiting() {
    if (this.isSending) return;
    this.isSending = true;
    while (this.waiting.length && !this.lost) {
      const { path, body, change, resolve } = this.waiting[0];
      const { revision, draft } = this.state;
      this.sentCount++;
      const answer = await this.request(path, { ...body, revision, draft: change?.(draft) });
      if (!answer) break;
      const isConflict = answer.status === 409 && !answer.exists;
      const refused = this.waiting.splice(0, isConflict ? Infinity : 1);
      this.isNudging = body.continues;
      if (isConflict) {
        refused.forEach((own) => own.resolve());
        this.accept(await this.request("state"));
        this.on.conflict(answer.error, refused.filter((own) => own.change));
      } else if (answer.error) {
        if (change) this.on.notice({ text: `Not changed: ${answer.error}`, failed: true });
        resolve(answer);
      } else {
        this.accept(answer);
        resolve();
      }
      this.on.change();
    }
    this.isSending = false;
    this.fetchNewest("figures");
    if (this.state.job) this.poll();
  }

  /** The answer with its `status`, or null if the server is lost. */
  async request(path, body, signal) {
    const headers = { "Content-Type": "application/json" };
    const options = body && { method: "POST", headers, body: JSON.stringify(body) };
    const before = this.lost;
    let answer = null;
    try {
      const response = await fetch(path, { ...options, signal });
      answer = { ...(await response.json()), status: response.status };
      this.lost = response.status === 403 ? "restarted" : null;
    } catch {
      this.lost = "gone";
    }
    if (this.lost !== before) this.on.change();
    return this.lost ? null : answer;
  }

  /** It tells of a job's progress, of other tabs' edits, and of a server that is gone. */
  async poll() {
    clearTimeout(this.pollTimer);
    const [sentCount, before] = [this.sentCount, this.state];
    const timeout = AbortSignal.timeout(POLL_TIMEOUT_MS);
    const state = await this.request(`state?revision=${before?.revision}`, undefined, timeout);
    // An answer that crossed one of this tab's own requests may be older than that one's.
    if (state && !this.waiting.length && sentCount === this.sentCount && before === this.state) {
      const byJob = state.job || before?.job || state.notice?.number !== before?.notice?.number;
      if (before && state.revision !== before.revision && !byJob) {
        this.on.notice({ text: "Another tab has changed the layout. This is its version." });
      }
      this.accept(state);
      this.on.change();
    }
    if (state && this.state) this.sendWaitingOrFetch();
    clearTimeout(this.pollTimer);
    this.pollTimer = setTimeout(() => this.poll(), this.state?.job ? BUSY_POLL_MS : POLL_MS);
  }

  sendWaitingOrFetch() {
    if (this.waiting.length) this.sendWaiting();
    else this.fetchNewest("figures");
  }

  accept(state) {
    if (!state) return;
    const [before, { notice }] = [this.state, state];
    this.state = { ...state, draft: state.draft ?? before.draft };
    const isNew = before ? notice?.number !== before.notice?.number : notice?.revision === state.revision;
    if (notice && isNew) this.on.notice(notice);
  }

  /** The figures come first, since the map takes longer. An answer that is out of date is dropped. */
  async fetchNewest(part) {
    if (this.asking[part] || this.waiting.length || this.previewed) return;
    if (!this.isCurrent(part)) {
      const { revision } = this.state;
      this.asking[part] = true;
      const answer = await this.request(part);
      this.asking[part] = false;
      if (!answer || this.waiting.length || this.previewed) return;
      if (this.state.revision !== revision) return this.fetchNewest("figures");
      if (answer.error) {
        this.on.notice({ text: `This layout could not be scored: ${answer.error}`, failed: true });
        this.shown = { figures: revision, map: revision };
        this.on.figures(null);
      } else if (answer.revision === revision) {
        this.shown[part] = revision;
        this.on[part](answer);
      }
      this.on.change();
    }
    if (part === "figures" && this.isCurrent(part)) {
      setTimeout(() => this.isCurrent(part) && this.fetchNewest("map"), this.isNudging ? MAP_DELAY_MS : 0);
    }
  }
}
