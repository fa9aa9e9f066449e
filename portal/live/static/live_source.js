// A live call as a source for the viewer. It keeps the last minutes, and lets them out at the pace of the heart.

import { Beats } from "/static/review/viewer/beats.js";
import { Clock } from "/static/review/viewer/clock.js";

const KEPT_S = 300;
const FRAME_MS = 50;
const MOST_LAG_S = 0.4; // more scrolls smoothly over a worse link, and shows each beat later

export class LiveSource extends EventTarget {
  durationS = 0;
  beats = new Beats();
  episodes = [];
  marks = [];
  problem = "Waiting for the first samples…";
  #first = 0;
  #end = 0;
  #labelled = [];

  constructor({ leads, calibrated, fs_hz: fsHz, clock }) {
    super();
    Object.assign(this, { leads, calibrated, fsHz, clock: new Clock(clock) });
    this.rows = leads.map(() => new Float32Array(Math.ceil(2 * KEPT_S * fsHz)).fill(NaN));
    setInterval(() => this.#advance(), FRAME_MS);
  }

  add(firstSample, base64) {
    const mv = new Float32Array(Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0)).buffer);
    const length = mv.length / this.leads.length;
    if (!length) return;
    const overflow = firstSample + length - this.#first - this.rows[0].length;
    if (overflow > 0) this.#forget(overflow + Math.floor(KEPT_S * this.fsHz));
    this.rows.forEach((row, lead) => row.set(mv.subarray(lead * length, (lead + 1) * length), firstSample - this.#first));
    this.#end = firstSample + length;
    this.problem = null;
  }

  /** The latest labels, as [seconds, class]. Earlier ones stay. */
  label(latest) {
    if (!latest?.length) return;
    const [fromS, oldestS] = [latest[0][0] - 0.2, this.#first / this.fsHz];
    this.#labelled = [...this.#labelled.filter(([atS]) => atS < fromS && atS > oldestS), ...latest];
    this.beats = new Beats(this.#labelled.map(([atS]) => atS), this.#labelled.map(([, code]) => code));
  }

  trace() {
    if (!this.#end) return null;
    const shown = Math.max(0, Math.round(this.durationS * this.fsHz) - this.#first);
    return { startS: this.#first / this.fsHz, stepS: 1 / this.fsHz, lows: this.rows.map((row) => row.subarray(0, shown)), highs: null };
  }

  #forget(samples) {
    for (const row of this.rows) row.copyWithin(0, samples).fill(NaN, Math.max(0, row.length - samples));
    this.#first += samples;
  }

  #advance() {
    const endS = this.#end / this.fsHz;
    if (this.durationS >= endS) return;
    this.durationS = Math.min(endS, Math.max(this.durationS + FRAME_MS / 1000, endS - MOST_LAG_S));
    this.dispatchEvent(new Event("change"));
  }
}
