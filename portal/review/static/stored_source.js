// A stored recording as a source for the viewer: it fetches what is asked for, and a little either side.

import { ask } from "./server.js";
import { Beats } from "./viewer/beats.js";
import { Clock } from "./viewer/clock.js";

const GAP = -32768;
const KEPT_TRACES = 6; // for each asker: going back to a finding is then instant
const RETRY_MS = 4000;

export class StoredSource extends EventTarget {
  beats = new Beats();
  filters = [];
  problem = null;
  #askers = new WeakMap();
  #tiles = new Map();

  constructor(url, facts) {
    super();
    this.url = url;
    this.#adopt(facts);
  }

  /** Take on the recording as it now stands, as after a correction. */
  async load(facts) {
    const buffer = await (await ask(`${this.url}/beats`)).arrayBuffer();
    if (facts.revision !== this.facts.revision || facts.duration_s !== this.durationS) this.#askers = new WeakMap();
    this.#adopt(facts);
    this.beats = decodeBeats(buffer);
    this.#tiles = new Map();
    this.#changed();
  }

  setFilters(filters) {
    this.filters = filters;
    this.#askers = new WeakMap();
    this.#changed();
  }

  /** While finer detail is on its way, a coarser trace stands in. */
  trace(view) {
    if (!this.facts.has_signal) return null;
    if (!this.#askers.has(view.asker)) this.#askers.set(view.asker, { traces: [], busy: false });
    const held = this.#askers.get(view.asker);
    const [startS, endS] = [Math.max(view.startS, 0), Math.min(view.endS, this.durationS)];
    const usable = held.traces.filter((trace) => view.leads.every((lead) => trace.lows[lead]));
    const covering = usable.filter((trace) => trace.fromS <= startS && trace.untilS >= endS);
    const neededS = (view.endS - view.startS) / view.columns;
    const sharp = covering.find((trace) => trace.askedStepS <= 1.5 * neededS || !trace.highs);
    if (!sharp && !held.busy) this.#fetchFor(held, view);
    return sharp ?? covering[0] ?? usable.find((trace) => trace.fromS < endS && trace.untilS > startS) ?? null;
  }

  async fetchTrace(fromS, untilS, columns, leads) {
    const answer = await this.#askForSignal("signal", { start_s: fromS, end_s: untilS, columns: Math.ceil(columns) }, leads);
    return { fromS, untilS, askedStepS: (untilS - fromS) / columns, ...decodeTrace(answer, leads) };
  }

  /** A trace of the main lead for each [startS, endS]. */
  async fetchStrips(spans) {
    const leads = [this.facts.main_lead];
    const answers = await this.#askForSignal("strips", { spans: spans.flat().join(" ") }, leads);
    return answers.map((answer) => decodeTrace(answer, leads));
  }

  async #askForSignal(path, fields, leads) {
    const query = new URLSearchParams(fields);
    for (const lead of leads) query.append("lead", lead);
    for (const filter of this.filters) query.append("filter", filter);
    return (await ask(`${this.url}/${path}?${query}`)).json();
  }

  waves(startS, endS, lead) {
    const { wave_tile_s: tileS, analyzed } = this.facts;
    const [tiles, beats] = [this.#tiles, []];
    for (let tile = Math.max(0, Math.floor(startS / tileS)); analyzed && tile * tileS < endS; tile++) {
      const key = `lead=${lead}&tile=${tile}`;
      if (!tiles.has(key)) {
        tiles.set(key, []);
        const fetchTile = async () => tiles.set(key, await (await ask(`${this.url}/waves?${key}`)).json());
        this.#attempt(fetchTile, () => tiles.delete(key));
      }
      beats.push(...tiles.get(key));
    }
    return beats;
  }

  #fetchFor(held, { startS, endS, columns, leads, asker }) {
    const spanS = endS - startS;
    const marginS = asker.still ? 0 : Math.min(spanS, 60);
    const [fromS, untilS] = [Math.max(0, startS - marginS), endS + marginS];
    held.busy = true;
    const fetchIt = async () => {
      const trace = await this.fetchTrace(fromS, untilS, (columns * (untilS - fromS)) / spanS, leads);
      held.traces = [trace, ...held.traces].slice(0, KEPT_TRACES);
      held.busy = false;
    };
    this.#attempt(fetchIt, () => (held.busy = false));
  }

  async #attempt(work, allowRetry) {
    try {
      await work();
      this.problem = null;
    } catch (error) {
      this.problem = error.message;
      setTimeout(() => {
        allowRetry();
        this.#changed();
      }, RETRY_MS);
    }
    this.#changed();
  }

  #adopt(facts) {
    const { duration_s: durationS, leads, calibrated, episodes, marks } = facts;
    Object.assign(this, { facts, durationS, leads, calibrated, episodes, marks, clock: new Clock(facts.clock) });
    if (!facts.has_signal) this.problem = "The signal is no longer kept.";
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}

function decodeTrace({ start_s: startS, step_s: stepS, filtered, mv_per_unit: mvPerUnit, lowest, highest }, leads) {
  const byLead = (rows) => rows && Object.fromEntries(rows.map((row, i) => [leads[i], decode(row, mvPerUnit)]));
  return { startS, stepS, filtered, lows: byLead(lowest), highs: byLead(highest) };
}

function decode(base64, mvPerUnit) {
  const text = atob(base64);
  const mv = new Float32Array(text.length / 2);
  for (let i = 0; i < mv.length; i++) {
    const units = ((text.charCodeAt(2 * i + 1) << 24) >> 16) | text.charCodeAt(2 * i);
    mv[i] = units === GAP ? NaN : units * mvPerUnit;
  }
  return mv;
}

/** See `_packed` in ecg.py. */
function decodeBeats(buffer) {
  const count = buffer.byteLength / 7;
  let ms = 0;
  const timeS = Float64Array.from(new Int32Array(buffer, 0, count), (stepMs) => (ms += stepMs) / 1000);
  return new Beats(timeS, new Uint8Array(buffer, 6 * count, count), new Int16Array(buffer, 4 * count, count));
}
