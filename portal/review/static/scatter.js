// Each RR interval against the one before it. Sinus rhythm is a cigar, AF a fan, and ectopic beats form islands.

import { CLASS_INKS, INK, Surface, fill, level, upright, write } from "./viewer/surface.js";

const [LEFT_PX, BOTTOM_PX, EDGE_PX] = [42, 34, 8];
const LONGEST_S = 2; // longer intervals are drawn on the edge
const REACH_PX = 12;

/** A click calls `choose(index)` with the nearest beat. */
export function showScatter(canvas, source, choose) {
  const side = () => surface.width - LEFT_PX - EDGE_PX;
  const surface = new Surface(canvas, paint, () => side() + EDGE_PX + BOTTOM_PX);

  /** Pairs that span unreadable signal are no intervals of the heart's, and are left out. */
  function eachPoint(visit) {
    const { beats, episodes } = source;
    const broken = new Set(episodes.filter(({ kind }) => kind === "unreadable").map((span) => beats.from(span.start_s)));
    const sidePx = side();
    const px = (rrS) => (Math.min(rrS, LONGEST_S) / LONGEST_S) * sidePx;
    for (let i = 2; i < beats.length; i++) {
      if (broken.has(i) || broken.has(i - 1)) continue;
      visit(i, LEFT_PX + px(beats.rrS(i - 1)), EDGE_PX + sidePx - px(beats.rrS(i)));
    }
  }

  function paint(ctx, _width, height) {
    const sidePx = side();
    for (let rrS = 0; rrS <= LONGEST_S; rrS += 0.5) {
      const at = (rrS / LONGEST_S) * sidePx;
      const text = rrS === LONGEST_S ? `≥${rrS}` : rrS;
      upright(ctx, INK.rule, LEFT_PX + at, EDGE_PX, sidePx);
      level(ctx, INK.rule, EDGE_PX + sidePx - at, LEFT_PX, sidePx);
      write(ctx, text, LEFT_PX + at, EDGE_PX + sidePx + 10, { ink: INK.faint, align: "center" });
      write(ctx, text, LEFT_PX - 5, EDGE_PX + sidePx - at, { ink: INK.faint, align: "right" });
    }
    write(ctx, "Interval before, s", LEFT_PX + sidePx / 2, height - 8, { align: "center" });
    ctx.rotate(-Math.PI / 2);
    write(ctx, "RR interval, s", -EDGE_PX - sidePx / 2, 7, { align: "center" });
    ctx.rotate(Math.PI / 2);
    const drawn = new Set();
    eachPoint((i, x, y) => {
      const label = source.beats.label(i);
      const spot = (Math.round(x) * 4096 + Math.round(y)) * 128 + label.charCodeAt(0);
      if (!drawn.has(spot)) drawPoint(ctx, label, x, y);
      drawn.add(spot);
    });
  }

  canvas.addEventListener("click", (event) => {
    const point = surface.pointOf(event);
    let nearest = { away: REACH_PX };
    eachPoint((index, x, y) => {
      const away = Math.hypot(x - point.x, y - point.y);
      if (away < nearest.away) nearest = { away, index };
    });
    if (nearest.index) choose(nearest.index);
  });
  return surface;
}

/** A dot for a normal beat, a cross for a ventricular one, and a bar for the rest. */
function drawPoint(ctx, label, x, y) {
  const ink = CLASS_INKS[label];
  if (label === "N") return fill(ctx, `${ink}99`, x - 1, y - 1, 2, 2);
  fill(ctx, ink, x - 2.5, y - 0.5, 5, 1);
  if (label === "V") fill(ctx, ink, x - 0.5, y - 2.5, 1, 5);
}
