// Full disclosure: a page of one lead, a minute a row. It reads from the same kind of source as a Viewer.

import { drawEpisodes, drawMarks, drawSpan } from "./overlays.js";
import { Frame } from "./paper.js";
import { CLASS_INKS, INK, Surface, clipped, fill, write } from "./surface.js";
import { centreOf, drawGaps, drawTrace } from "./trace.js";

const [ROWS, ROW_S, ROW_PX, CLOCK_PX] = [15, 60, 40, 44];
const SHRINK = 0.32; // of the viewer's gain: a 2 mV beat then just stays inside its row

export class Disclosure {
  static PAGE_S = ROWS * ROW_S;

  /** It shows the page that holds the middle of `viewer`, and calls `choose(atS)` on a click. */
  constructor(canvas, viewer, choose) {
    this.viewer = viewer;
    this.surface = new Surface(canvas, this.#paint.bind(this), () => this.#rows().length * ROW_PX + 6);
    viewer.addEventListener("draw", () => this.surface.redraw());
    canvas.addEventListener("click", (event) => {
      const { x, y } = this.surface.pointOf(event);
      const row = this.#rows()[Math.floor(y / ROW_PX)];
      if (row) choose(row.timeAt(Math.max(x, CLOCK_PX)));
    });
  }

  #rows() {
    const { source, middleS, mmPerMv } = this.viewer;
    const firstS = -(source.clock.wallS(0) % ROW_S);
    const pageS = firstS + Math.floor((middleS - firstS) / Disclosure.PAGE_S) * Disclosure.PAGE_S;
    const count = Math.max(1, Math.min(ROWS, Math.ceil((source.durationS - pageS) / ROW_S)));
    const shared = { left: CLOCK_PX, width: this.surface.width - CLOCK_PX, laneHeight: ROW_PX, lanes: 1, spanS: ROW_S };
    return Array.from({ length: count }, (_, row) => {
      return new Frame({ ...shared, top: row * ROW_PX, startS: pageS + row * ROW_S, mmPerMv: mmPerMv * SHRINK });
    });
  }

  #paint(ctx, width, height) {
    const { source, leads, frame: view } = this.viewer;
    const rows = this.#rows();
    const [lead] = leads;
    const span = { startS: rows[0].startS, endS: rows.at(-1).endS, columns: rows.length * Math.max(rows[0].width, 1000) };
    const trace = source.trace({ ...span, leads: [lead], asker: this });
    fill(ctx, "#fff", 0, 0, width, height);
    for (const [place, row] of rows.entries()) {
      if (place % 2) fill(ctx, INK.band, 0, row.top, width, ROW_PX);
      write(ctx, source.clock.format(row.startS + 0.5, "minutes"), 4, row.middle(0), { ink: INK.faint });
      clipped(ctx, row.left, 0, row.width, height, () => {
        drawSpan(ctx, row, view.startS, view.endS);
        drawEpisodes(ctx, row, source.episodes);
        drawMarks(ctx, row, source.marks, true);
        if (trace) this.#paintRow(ctx, row, trace, lead);
      });
    }
    if (!trace) write(ctx, source.problem ?? "Loading…", width / 2, ROW_PX / 2, { align: "center", on: "#fff" });
  }

  #paintRow(ctx, row, trace, lead) {
    const { beats } = this.viewer.source;
    const zeroY = row.middle(0) + (centreOf(trace, lead, row) ?? 0) * row.pxPerMv;
    drawGaps(ctx, row, trace, lead, row.top, ROW_PX);
    drawTrace(ctx, row, trace, lead, zeroY, { lineWidth: 0.7 });
    for (let i = beats.from(row.startS), end = beats.from(row.endS); i < end; i++) {
      const label = beats.label(i);
      const style = { ink: CLASS_INKS[label], bold: true, size: 9 };
      if (label !== "N") write(ctx, label, row.x(beats.timeS[i]) + 2, row.top + 9, style);
    }
  }
}
