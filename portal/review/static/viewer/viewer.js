// An ECG strip on a canvas. It draws whatever its source holds, and knows nothing of where that comes from.
//
// A source is an EventTarget that fires "change" when it has something new, with:
//   durationS, leads (names), calibrated, clock (a Clock), beats (a Beats),
//   episodes [{kind, name, start_s, end_s}], marks [{at_s, name}], problem (text to show over the trace, or null),
//   trace({startS, endS, columns, leads, asker}): the best that it holds now (see trace.js), or null,
//   and optionally waves(startS, endS, lead): [{time_s, marks_s, moved, intervals_ms}].
// A live source lets durationS grow; with `follow` set, the view then stays on the newest signal.

import * as overlays from "./overlays.js";
import { Frame, PX_PER_MM, drawCalibration, drawGrid, drawTimeAxis } from "./paper.js";
import { INK, Surface, clamp, clipped, fill, write } from "./surface.js";
import { centreOf, drawGaps, drawTrace, valueAt } from "./trace.js";

const [LABELS_PX, AXIS_PX, MARGIN_PX] = [20, 20, 32];
const LOWEST_LANE_MM = 20;
const LOWEST_STACKED_MM = 15; // in two columns, where the leads are to be seen together
export const MOST_LANES = 6; // with more leads, a screen of limited height gets a second column
const SHORTEST_SPAN_S = 0.4;
const WAVES_PX_PER_S = 65; // below this the marks of one beat run into each other
const NAMED_MARKS_S = 900; // in a wider view their names would cover each other
const PHONE_PX = 600;

/** Fires "view" when it moves or zooms, and "draw" after each drawing. */
export class Viewer extends EventTarget {
  startS = 0;
  spanS = 10;
  mmPerMv = 10;
  /** Lane height at 10 mm/mV. Without one it suits the number of leads. */
  laneMm = null;
  /** No grid and no calibration pulse, for an overview. */
  plain = false;
  /** A small strip that is never panned: the sheet is drawn reduced, and says its own scale. */
  still = false;
  follow = false;
  /** The lead whose wave marks are shown, or null. */
  wavesLead = null;
  /** Otherwise only the beat under the cursor shows its marks. */
  allWaves = false;
  /** {name, atS}: the chosen beat's mark that is in hand, and where it is being taken. */
  heldMark = null;
  /** {atS, onBeat} */
  cursor = null;
  /** {startS, endS, y, mv, column} */
  calipers = null;
  /** The episode whose ends have handles, and [startS, endS] while one of them is in hand. */
  movable = null;
  heldEnds = null;
  /** Lanes are made lower to keep within this many pixels, as far as they stay readable. */
  roomPx = Infinity;
  /** [startS, endS] */
  highlight = null;
  #centres = [];

  constructor(canvas, source, options = {}) {
    super();
    this.source = source;
    this.leads = source.leads.map((_, lead) => lead);
    Object.assign(this, options);
    this.surface = new Surface(canvas, this.#paint.bind(this), () => this.frame.bottom + AXIS_PX);
    source.addEventListener("change", () => (this.follow ? this.show(source.durationS) : this.redraw()));
  }

  /** The leads of each column. All columns show the same seconds. */
  get columns() {
    const { leads } = this;
    const half = Math.ceil(leads.length / 2);
    return leads.length > MOST_LANES && this.roomPx < Infinity ? [leads.slice(0, half), leads.slice(half)] : [leads];
  }

  get columnPx() {
    return Math.floor(this.surface.width / this.columns.length);
  }

  /** The geometry of a column, from its own left edge. */
  get frame() {
    const lanes = this.columns[0].length;
    const lowestMm = this.columns.length > 1 ? LOWEST_STACKED_MM : LOWEST_LANE_MM;
    const left = this.plain ? 0 : MARGIN_PX;
    const laneMm = this.laneMm ?? [55, 35, 30][this.leads.length - 1] ?? 20;
    const fittingMm = Math.max(lowestMm, (this.roomPx - LABELS_PX - AXIS_PX) / lanes / PX_PER_MM);
    return new Frame({
      left,
      width: Math.max(this.columnPx - left, 100),
      top: LABELS_PX,
      laneHeight: Math.min(laneMm, fittingMm) * PX_PER_MM * (this.mmPerMv > 10 ? 1.5 : 1),
      lanes,
      startS: this.startS,
      spanS: this.spanS,
      mmPerMv: this.mmPerMv,
      scale: this.#scale,
    });
  }

  /** A phone shrinks the sheet a little, to show more. */
  get #scale() {
    return this.still ? 0.6 : this.surface.width < PHONE_PX ? 0.75 : 1;
  }

  get middleS() {
    return this.startS + this.spanS / 2;
  }

  /** The seconds that fill the view at a paper speed. */
  spanAt(mmPerS) {
    return this.frame.width / (mmPerS * PX_PER_MM * this.#scale);
  }

  show(startS, spanS = this.spanS) {
    this.spanS = clamp(spanS, SHORTEST_SPAN_S, Math.max(this.source.durationS, 60));
    this.startS = clamp(startS, 0, Math.max(0, this.source.durationS - this.spanS));
    this.redraw();
    this.dispatchEvent(new Event("view"));
  }

  centreOn(atS, spanS = this.spanS) {
    this.show(atS - spanS / 2, spanS);
  }

  /** A factor above 1 zooms in. `aboutS` stays where it is on the screen. */
  zoom(factor, aboutS = this.middleS) {
    const spanS = Math.max(this.spanS / factor, SHORTEST_SPAN_S);
    this.show(aboutS - ((aboutS - this.startS) * spanS) / this.spanS, spanS);
  }

  set(options) {
    Object.assign(this, options);
    this.redraw();
  }

  redraw() {
    this.surface.redraw();
  }

  /** The beats in view with their wave marks, where the view is close enough to show them. */
  get markedBeats() {
    const { frame, wavesLead, heldMark } = this;
    if (!this.leads.includes(wavesLead) || frame.pxPerS < WAVES_PX_PER_S) return [];
    if (!this.allWaves && !this.cursor?.onBeat) return [];
    const beats = this.source.waves(frame.startS - 1, frame.endS + 1, wavesLead);
    return beats.filter((beat) => this.allWaves || this.isChosen(beat)).map((beat) => {
      const held = heldMark?.atS !== undefined && this.isChosen(beat);
      return held ? { ...beat, marks_s: { ...beat.marks_s, [heldMark.name]: heldMark.atS } } : beat;
    });
  }

  isChosen(markedBeat) {
    return Math.abs(markedBeat.time_s - this.cursor?.atS) < 0.01;
  }

  /** Where a lead's trace is on the screen at a moment. NaN if it is not drawn. */
  yAt(lead, atS, frame = this.frame) {
    return this.trace ? this.#zeroY(frame, lead) - valueAt(this.trace, lead, atS) * frame.pxPerMv : NaN;
  }

  #zeroY(frame, lead) {
    return frame.middle(this.leads.indexOf(lead) % frame.lanes) + (this.#centres[lead] ?? 0) * frame.pxPerMv;
  }

  #paint(ctx, width, height) {
    const { frame, source, leads } = this;
    const columns = Math.round(frame.width * Math.min(devicePixelRatio, 2));
    this.trace = source.trace({ startS: frame.startS, endS: frame.endS, columns, leads, asker: this });
    if (this.plain) Object.assign(frame, { hasGrid: false, pxPerMv: PX_PER_MM * this.mmPerMv });
    fill(ctx, "#fff", 0, 0, width, height);
    for (const [column, its] of this.columns.entries()) {
      ctx.save();
      ctx.translate(column * this.columnPx, 0);
      this.#paintColumn(ctx, frame, its, column);
      ctx.restore();
    }
    const notice = source.problem ?? (this.trace ? null : "Loading…");
    if (notice) write(ctx, notice, width / 2, frame.middle(0), { align: "center", bold: true, size: 13, on: "#fff" });
    this.dispatchEvent(new Event("draw"));
  }

  #paintColumn(ctx, frame, leads, column) {
    const { source, calipers } = this;
    drawGrid(ctx, frame, source.clock);
    drawTimeAxis(ctx, frame, source.clock);
    clipped(ctx, frame.left, 0, frame.width, frame.bottom, () => {
      if (this.cursor) overlays.drawCursor(ctx, frame, this.cursor);
      if (this.highlight) overlays.drawSpan(ctx, frame, ...this.highlight);
      overlays.drawEpisodes(ctx, frame, source.episodes);
      overlays.drawBeats(ctx, frame, source.beats);
      if (this.trace) clipped(ctx, 0, frame.top, frame.right, frame.height, () => this.#paintLeads(ctx, frame, leads));
      if (!this.plain && !this.still) overlays.nameEpisodes(ctx, frame, source.episodes);
      overlays.drawMarks(ctx, frame, source.marks, !this.plain && frame.spanS <= NAMED_MARKS_S);
      if (this.movable) overlays.drawHandles(ctx, frame, this.movable, this.heldEnds);
      if (calipers && (calipers.column ?? 0) % this.columns.length === column) overlays.drawCalipers(ctx, frame, calipers, source.calibrated);
    });
    if (!this.plain) this.#paintMargin(ctx, frame, leads);
  }

  #paintLeads(ctx, frame, leads) {
    for (const [lane, lead] of leads.entries()) {
      this.#centres[lead] = centreOf(this.trace, lead, frame, this.#centres[lead]);
      drawGaps(ctx, frame, this.trace, lead, frame.top + lane * frame.laneHeight, frame.laneHeight);
      drawTrace(ctx, frame, this.trace, lead, this.#zeroY(frame, lead), this.plain ? { lineWidth: 0.8 } : {});
    }
    for (const beat of leads.includes(this.wavesLead) ? this.markedBeats : []) {
      const chosen = this.isChosen(beat);
      const style = { lettered: chosen || frame.pxPerS > 2 * WAVES_PX_PER_S, held: chosen && this.heldMark?.name };
      overlays.drawWaves(ctx, frame, beat, (atS) => this.yAt(this.wavesLead, atS, frame), style);
    }
  }

  #paintMargin(ctx, frame, leads) {
    for (const [lane, lead] of leads.entries()) {
      if (this.source.calibrated) drawCalibration(ctx, frame, lane);
      const y = frame.top + lane * frame.laneHeight + 11;
      write(ctx, this.source.leads[lead].slice(0, 12), 5, y, { bold: true, on: INK.paper });
    }
    if (!this.still) return;
    const text = `${frame.mmPerS} mm/s${this.source.calibrated ? `, ${frame.mmPerMv} mm/mV` : ""}`;
    write(ctx, text, frame.right - 3, frame.bottom - 6, { ink: INK.faint, align: "right", size: 9, on: INK.paper });
  }
}
