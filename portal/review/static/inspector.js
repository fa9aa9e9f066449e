// What is chosen in the viewer (a beat, a point between beats or a measured span), and what can be done with it.

import { CLASS_NAMES } from "./viewer/beats.js";
import { calipersText } from "./viewer/overlays.js";
import { valueAt } from "./viewer/trace.js";

const INTERVALS = { p_ms: "P", pr_ms: "PR", qrs_ms: "QRS", qt_ms: "QT", qtc_ms: "QTc" };
const ON_BEAT_S = 0.15; // the server takes a time this close to a beat for that beat
const SNAP_S = 0.05; // an added beat goes to the largest deflection this near
const NUDGE_S = 0.004;
const MARK_REACH_S = 0.7; // with a mark in hand, a tap further from its beat chooses another beat

const element = (id) => document.getElementById(id);

export class Inspector {
  /** `correct(fields)` sends one correction. */
  constructor(viewer, correct) {
    Object.assign(this, { viewer, correct, source: viewer.source });
    viewer.addEventListener("draw", () => this.#describe());
    viewer.addEventListener("tap", ({ detail }) => this.#tap(detail));
    viewer.addEventListener("mark", () => this.#moveMark(viewer.heldMark.name, viewer.heldMark.atS));
    element("wave-mark")?.addEventListener("change", ({ target }) => {
      viewer.set({ heldMark: target.value ? { name: target.value } : null });
    });
  }

  get beat() {
    const { cursor } = this.viewer;
    return cursor?.onBeat ? this.source.beats.nearest(cursor.atS, 0.01) : null;
  }

  /** Where stepping from beat to beat starts. */
  get hereS() {
    const { cursor, frame, middleS } = this.viewer;
    return cursor && frame.visible(cursor.atS, cursor.atS) ? cursor.atS : middleS;
  }

  choose(index) {
    const { viewer } = this;
    const atS = this.source.beats.timeS[index];
    viewer.set({ cursor: { atS, onBeat: true }, calipers: null, heldMark: null });
    if (Math.abs(atS - viewer.middleS) > 0.42 * viewer.spanS) viewer.centreOn(atS);
  }

  clear() {
    this.viewer.set({ cursor: null, calipers: null, heldMark: null });
  }

  /** After a correction the cursor may stand on a beat that has gone, or on a new one. */
  settle() {
    const { cursor } = this.viewer;
    if (cursor) this.viewer.set({ cursor: { ...cursor, onBeat: this.source.beats.nearest(cursor.atS, 0.01) !== null } });
  }

  /** The tick for the whole family lasts for one label, so that it cannot be left on by mistake. */
  label(value) {
    const { cursor } = this.inView();
    const wholeFamily = element("whole-family").checked;
    element("whole-family").checked = false;
    const action = cursor.onBeat ? (wholeFamily ? "relabel_family" : "relabel") : "add";
    return this.correct({ action, start_s: cursor.atS, value });
  }

  deleteBeat() {
    return this.correct({ action: "delete", start_s: this.inView().cursor.atS });
  }

  async markNoise() {
    const { calipers } = this.viewer;
    if (!calipers) throw new Error("Drag the calipers over the noise first.");
    const ends = [calipers.startS, calipers.endS].map((atS) => Math.max(0, Math.min(atS, this.source.durationS)));
    await this.correct({ action: "noise", start_s: Math.min(...ends), end_s: Math.max(...ends) });
    this.clear();
  }

  nudge(direction) {
    const name = this.viewer.heldMark?.name;
    const atS = this.#marked?.marks_s[name]; // while a move is on its way, this is where the mark is going
    if (atS === undefined) throw new Error("Choose a mark that this beat has, or click the trace to place one.");
    return this.#moveMark(name, atS + direction * NUDGE_S);
  }

  /** A key must never change a beat that has been scrolled out of sight. */
  inView() {
    const { cursor, frame } = this.viewer;
    if (!cursor || !frame.visible(cursor.atS, cursor.atS)) throw new Error("Choose a beat on the trace first.");
    return this.viewer;
  }

  get #marked() {
    return this.viewer.markedBeats.find((marked) => this.viewer.isChosen(marked));
  }

  async #moveMark(name, atS) {
    const { viewer } = this;
    const beatS = viewer.cursor.atS;
    const wasChosen = element("wave-mark").value === name;
    const heldMark = { name, atS };
    viewer.set({ heldMark });
    await this.correct({ action: "move_wave", start_s: beatS, end_s: atS, value: name, lead: viewer.wavesLead });
    if (viewer.heldMark === heldMark) viewer.set({ heldMark: wasChosen ? { name } : null });
  }

  #tap({ atS, lead, reachS }) {
    const { viewer } = this;
    if (atS < 0 || atS > this.source.durationS) return;
    const placing = viewer.heldMark && Math.abs(atS - viewer.cursor.atS) <= MARK_REACH_S;
    if (placing) return this.#moveMark(viewer.heldMark.name, atS);
    viewer.wavesLead = lead;
    const index = this.source.beats.nearest(atS, Math.max(ON_BEAT_S + SNAP_S, Math.min(reachS, 0.25)));
    const cursor = { atS: index === null ? this.#peakNear(atS, lead) : this.source.beats.timeS[index] };
    viewer.set({ cursor: { ...cursor, onBeat: index !== null }, calipers: null, heldMark: null });
  }

  #peakNear(atS, lead) {
    const { trace } = this.viewer;
    if (!trace || trace.highs) return atS;
    const levelMv = (valueAt(trace, lead, atS - 3 * SNAP_S) + valueAt(trace, lead, atS + 3 * SNAP_S)) / 2;
    const height = (timeS) => Math.abs(valueAt(trace, lead, timeS) - levelMv);
    let peakS = atS;
    for (let timeS = atS - SNAP_S; timeS <= atS + SNAP_S; timeS += trace.stepS) {
      if (height(timeS) > height(peakS)) peakS = timeS;
    }
    return peakS;
  }

  #describe() {
    const { viewer, source, beat } = this;
    const { cursor, calipers } = viewer;
    const state = calipers ? "span" : beat !== null ? "beat" : cursor ? "point" : "nothing";
    for (const part of element("inspector").querySelectorAll("[data-when]")) part.hidden = !part.dataset.when.split(" ").includes(state);
    element("inspector").dataset.state = state;
    let text = "";
    if (state === "span") text = calipersText(calipers, source.calibrated);
    if (state === "point") text = `${source.clock.format(cursor.atS, "tenths")} · No beat here`;
    if (state === "beat") text = this.#describeBeat(beat);
    if (element("chosen").textContent !== text) element("chosen").textContent = text;
  }

  #describeBeat(index) {
    const { beats, clock } = this.source;
    const [label, marked] = [beats.label(index), this.#marked];
    const notes = [beats.isPaced(index) && "paced", beats.isDoubtful(index) && "uncertain"].filter(Boolean);
    const parts = [clock.format(beats.timeS[index], "tenths"), [CLASS_NAMES[label], ...notes].join(", ")];
    const rrS = beats.rrS(index);
    if (rrS < 30) parts.push(`RR ${Math.round(rrS * 1000)} ms (${Math.round(60 / rrS)} bpm)`);
    const intervals = Object.entries(INTERVALS).filter(([key]) => key in (marked?.intervals_ms ?? {}));
    if (intervals.length && this.source.leads.length > 1) parts.push(`Lead ${this.source.leads[this.viewer.wavesLead]}`);
    parts.push(...intervals.map(([key, name]) => `${name} ${marked.intervals_ms[key]} ms`));
    if (marked?.moved.length) parts.push("marks moved");
    if (element("wave-mark")) this.#offerChanges(index, label, marked);
    return parts.join(" · ");
  }

  #offerChanges(index, label, marked) {
    const { family } = this.source.beats;
    for (const button of element("relabel").children) button.setAttribute("aria-pressed", button.dataset.value === label);
    const size = family[index] < 0 ? 1 : family.reduce((sum, number) => sum + (number === family[index]), 0);
    element("family-size").textContent = size.toLocaleString("en");
    element("wave-tools").hidden = !marked && !this.viewer.heldMark;
    if (!this.viewer.heldMark) element("wave-mark").value = "";
  }
}
