// The viewer's own controls: paper speed, gain, lead, filters, wave marks, calipers, disclosure, and going to a time.

import { formatLength } from "./viewer/clock.js";

const STORAGE_KEY = "nightbeat.viewer.1";
const DEFAULTS = { speed: "25", gain: "10", baseline: true, mains: "", muscle: false, waves: false, disclosure: false };
const FILTER_NAMES = { baseline: "0.5 Hz high-pass", mains50: "50 Hz notch", mains60: "60 Hz notch", muscle: "40 Hz low-pass" };
const CONTEXT_SPANS = 6;

const element = (id) => document.getElementById(id);

export class Controls {
  /** `context` is the small viewer that shows the minute around the main one. */
  constructor(viewer, context, gestures) {
    Object.assign(this, { viewer, context, gestures, source: viewer.source, form: element("viewer-settings") });
    this.#restore();
    this.#apply();
    for (const field of this.form.elements) field.addEventListener("change", () => this.#changed(field.name));
    viewer.addEventListener("view", () => this.#follow());
    viewer.addEventListener("draw", () => this.#describe());
  }

  get usualSpanS() {
    return this.viewer.spanAt(Number(this.form.elements.speed.value));
  }

  /** What a form for going to a time asks for, as [startS, spanS]. */
  readPlace({ time, seconds: length }) {
    const { clock, durationS } = this.source;
    const startS = time.value.trim() ? clock.find(time.value, durationS) : this.viewer.startS;
    if (startS === null) {
      throw new Error(`Give a time from ${clock.format(0)} to ${clock.format(durationS - 0.5)}, as HH:MM or HH:MM:SS.`);
    }
    const parts = /^\s*(\d+(?:[.,]\d+)?)?\s*(s|m|min|h)?\s*$/i.exec(length.value);
    if (!parts) throw new Error("Give a length such as 10 s, 5 min or 2 h.");
    const unitS = { m: 60, min: 60, h: 3600 }[parts[2]?.toLowerCase()] ?? 1;
    return [startS, Number(parts[1]?.replace(",", ".")) * unitS || this.viewer.spanS];
  }

  #restore() {
    let saved = {};
    try {
      saved = JSON.parse(localStorage.getItem(STORAGE_KEY));
    } catch {
      // Storage may be switched off. The defaults will do.
    }
    for (const [name, value] of Object.entries({ ...DEFAULTS, ...saved })) {
      const field = this.form.elements[name];
      field[field.type === "checkbox" ? "checked" : "value"] = value;
    }
  }

  #changed(name) {
    const { columnPx } = this.viewer;
    this.#apply();
    if (name === "speed" || this.viewer.columnPx !== columnPx) this.viewer.centreOn(this.viewer.middleS, this.usualSpanS);
    const fields = Object.keys(DEFAULTS).map((key) => this.form.elements[key]);
    const values = fields.map((field) => [field.name, field.type === "checkbox" ? field.checked : field.value]);
    try {
      localStorage.setItem(STORAGE_KEY, JSON.stringify(Object.fromEntries(values)));
    } catch {
      // As above.
    }
  }

  #apply() {
    const { viewer, source } = this;
    const { gain, lead, baseline, mains, muscle, waves, calipers, disclosure } = this.form.elements;
    const leads = lead?.value ? [Number(lead.value)] : source.leads.map((_, number) => number);
    const mainLead = leads.length === 1 ? leads[0] : source.facts.main_lead;
    const wavesLead = leads.includes(viewer.wavesLead) ? viewer.wavesLead : mainLead;
    viewer.set({ mmPerMv: Number(gain.value), leads, wavesLead, allWaves: waves.checked });
    this.context.set({ leads: [mainLead] });
    this.gestures.measuring = calipers.checked;
    element("disclosure").hidden = !disclosure.checked;
    const filters = [baseline.checked && "baseline", mains.value, muscle.checked && "muscle"].filter(Boolean);
    if (String(filters) !== String(source.filters)) source.setFilters(filters);
  }

  #follow() {
    const { viewer, context } = this;
    const spanS = viewer.spanS * CONTEXT_SPANS;
    context.highlight = [viewer.startS, viewer.startS + viewer.spanS];
    context.centreOn(viewer.middleS, Math.min(spanS, Math.max(this.source.durationS, viewer.spanS)));
    const { time, seconds: length } = element("go-to").elements;
    time.placeholder = this.source.clock.format(viewer.startS);
    length.placeholder = formatLength(viewer.spanS);
  }

  #describe() {
    const { frame, trace } = this.viewer;
    const { calibrated, filters, facts } = this.source;
    const parts = [
      frame.hasGrid ? `${frame.mmPerS} mm/s` : formatLength(frame.spanS),
      calibrated ? `${frame.mmPerMv} mm/mV` : "not calibrated",
      ...(trace?.filtered ? filters.map((name) => FILTER_NAMES[name]) : ["raw"]),
      `${Number(facts.fs_hz.toFixed(1))} Hz`,
    ];
    element("scale").textContent = parts.join(" · ");
    element("viewer").dataset.drawn = Boolean(trace);
  }
}
