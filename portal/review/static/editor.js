// Stating what is true: a missed episode, an episode's kind or ends, the main rhythm, a measurement.

import { namingEpisodes } from "./episodes.js";

const SNAP_S = 0.15; // an end this near a beat goes onto it
const DAY_S = 86400;
const RUNS = ["vt", "vt_polymorphic", "svt", "svt_aberrant"];

const element = (id) => document.getElementById(id);

export class Editor {
  /** `correct(fields)` sends one correction, and resolves to whether it was made. */
  constructor(tour, inspector, correct) {
    Object.assign(this, { tour, inspector, correct, viewer: tour.viewer, source: tour.source });
    this.viewer.addEventListener("ends", ({ detail }) => this.#move(this.tour.episode, ...detail));
  }

  /** Over the measured span, or else what is in view. */
  async add() {
    const { startS, spanS } = this.viewer;
    const endsS = this.#measured ?? [startS, Math.min(startS + spanS, this.source.durationS)];
    const fields = await this.#askAboutEpisode("Add an episode", { endsS, word: "" });
    if (!fields || !(await this.correct({ action: "add_episode", ...fields }))) return;
    this.inspector.clear();
    this.tour.follow(fields.start_s, fields.end_s);
  }

  async retypeShown() {
    const episode = this.#shown;
    const fields = await this.askForKind([episode]);
    if (fields && (await this.correct({ ...fields, ...namingEpisodes([episode]) }))) this.tour.follow(episode.start_s, episode.end_s);
  }

  /** Resolves to the fields of the correction, or to null. */
  async askForKind(episodes) {
    const title = episodes.length > 1 ? `Change the kind of ${episodes.length} episodes` : "Change the kind of this episode";
    const fields = await this.#askAboutEpisode(title, { word: episodes[0].type ?? "" });
    return fields && { action: "retype_episodes", ...fields };
  }

  async moveShown() {
    const episode = this.#shown;
    const endsS = this.#measured ?? [episode.start_s, episode.end_s];
    const fields = await this.#askAboutEpisode("Move the ends of this episode", { endsS });
    if (fields) await this.#move(episode, fields.start_s, fields.end_s);
  }

  /** To the chosen beat or place, which may lie a long way from the episode. */
  moveEnd(which) {
    const [{ episode }, { cursor }] = [this.tour, this.inspector.inView()];
    if (!episode) throw new Error("Go to an episode first, and then choose where it starts or ends.");
    return this.#move(episode, ...(which === "start" ? [cursor.atS, episode.end_s] : [episode.start_s, cursor.atS]));
  }

  async setRhythm() {
    const dialog = element("rhythm-dialog");
    dialog.querySelector("select").value = this.source.facts.rhythm;
    const fields = await ask(dialog, ({ rhythm }) => ({ value: rhythm.value }));
    if (fields) await this.correct({ action: "set_rhythm", ...fields });
  }

  /** A span under the calipers is offered as the value. */
  async setMeasurement(name) {
    const dialog = element("measurement-dialog");
    const { measure, number } = dialog.querySelector("form").elements;
    const measuredMs = name || !this.#measured ? null : Math.round(1000 * (this.#measured[1] - this.#measured[0]));
    measure.value = name ?? "";
    measure.onchange = () => {
      const { lowest = "", highest = "", unit = "ms", step = 1 } = measure.selectedOptions[0].dataset;
      const known = this.source.facts.measures[measure.value]?.toFixed(step < 1 ? 2 : 0);
      Object.assign(number, { min: lowest, max: highest, step, value: (unit === "ms" ? measuredMs : null) ?? known ?? "" });
      element("measurement-unit").textContent = unit;
    };
    measure.onchange();
    const fields = await ask(dialog, () => ({ value: measure.value, number: number.value }), name && number);
    if (fields && (await this.correct({ action: "set_measurement", ...fields }))) this.inspector.clear();
  }

  get #shown() {
    if (!this.tour.canEditEpisode) throw new Error("Go to an episode first.");
    return this.tour.episode;
  }

  get #measured() {
    const { calipers } = this.viewer;
    const within = (atS) => Math.max(0, Math.min(atS, this.source.durationS));
    return calipers && [Math.min(calipers.startS, calipers.endS), Math.max(calipers.startS, calipers.endS)].map(within);
  }

  async #move(episode, startS, endS) {
    const [start_s, end_s] = [startS, endS].map((atS) => ([episode.start_s, episode.end_s].includes(atS) ? atS : this.#snapped(atS)));
    if (await this.correct({ action: "move_episode", start_s, end_s, ...namingEpisodes([episode]) })) {
      this.inspector.clear();
      this.tour.follow(start_s, end_s);
    }
    this.viewer.set({ heldEnds: null });
  }

  #snapped(atS) {
    const { beats } = this.source;
    return beats.timeS[beats.nearest(atS, SNAP_S)] ?? atS;
  }

  /** The kind is asked for if `word` is given, and the ends if `endsS` are. */
  #askAboutEpisode(title, { word, endsS }) {
    const dialog = element("episode-dialog");
    const { kind, rate, start, end } = dialog.querySelector("form").elements;
    const offer = (field, isWanted) => (field.disabled = field.closest("label").hidden = !isWanted);
    element("episode-title").textContent = title;
    [kind.value, rate.value] = [word ?? "", ""];
    offer(kind, word !== undefined);
    kind.onchange = () => offer(rate, !kind.disabled && RUNS.includes(kind.value));
    kind.onchange();
    for (const [place, field] of [start, end].entries()) {
      offer(field, endsS);
      field.value = field.defaultValue = endsS ? this.source.clock.format(endsS[place], "tenths") : "";
    }
    return ask(dialog, () => {
      const fields = kind.disabled ? {} : { value: kind.value, number: rate.disabled ? "" : rate.value };
      if (!endsS) return fields;
      const start_s = this.#timeIn(start, endsS[0], -Infinity);
      const end_s = this.#timeIn(end, endsS[1], start_s);
      return kind.disabled ? { start_s, end_s } : { ...fields, start_s: this.#snapped(start_s), end_s: this.#snapped(end_s) };
    });
  }

  /** An end that reads earlier than its start lies after midnight. */
  #timeIn(field, offeredS, afterS) {
    const { clock, facts } = this.source;
    if (field.value === field.defaultValue && offeredS > afterS) return offeredS;
    const foundS = clock.find(field.value, facts.last_end_s + 1);
    const atS = foundS !== null && foundS <= afterS ? foundS + DAY_S : foundS;
    if (atS !== null && atS <= facts.last_end_s + 1) return Math.min(atS, facts.last_end_s);
    const fromS = Math.max(afterS, 0);
    throw new Error(`${field.dataset.name}: give a time from ${clock.format(fromS)} to ${clock.format(facts.last_end_s)}, as HH:MM:SS.`);
  }
}

/** Resolves to what `read(fields)` makes of the form, or to null. What `read` throws is shown in the dialog. */
function ask(dialog, read, focused) {
  const [form, problem] = [dialog.querySelector("form"), dialog.querySelector("[role=alert]")];
  let answer = null;
  problem.textContent = "";
  form.querySelector("[type=button]").onclick = () => dialog.close();
  form.onsubmit = (event) => {
    try {
      answer = read(form.elements);
    } catch (error) {
      event.preventDefault();
      problem.textContent = error.message;
    }
  };
  dialog.showModal();
  if (focused) focused.select();
  return new Promise((resolve) => (dialog.onclose = () => resolve(answer)));
}
