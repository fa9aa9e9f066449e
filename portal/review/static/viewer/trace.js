// Drawing one lead of a trace: { startS, stepS, lows, highs }, with a Float32Array of millivolts for each lead.
// `highs` is null where `lows` holds the samples themselves. NaN is a gap.

import { INK, hatch, write } from "./surface.js";

const BAND_STEP_S = 0.4; // from here most steps hold a beat, and the envelope is a solid band
const RECENTRE_MV = 0.35; // smaller keeps the trace better centred, and makes it hop while panning

function range(trace, lead, frame) {
  const place = (atS) => (atS - trace.startS) / trace.stepS;
  return [
    Math.max(0, Math.floor(place(frame.startS)) - 1),
    Math.min(trace.lows[lead].length, Math.ceil(place(frame.endS)) + 2),
  ];
}

/** The voltage to put in the middle of the lane. It keeps `current` for as long as that will do. */
export function centreOf(trace, lead, frame, current) {
  const [first, end] = range(trace, lead, frame);
  const sorted = (values) => values.slice(first, end).filter((mv) => !Number.isNaN(mv)).sort();
  const lows = sorted(trace.lows[lead]);
  if (!lows.length) return current;
  const highs = trace.highs ? sorted(trace.highs[lead]) : lows;
  const tail = trace.highs ? Math.floor(lows.length / 30) : Math.floor(lows.length / 200);
  const centre = (lows[tail] + highs[highs.length - 1 - tail]) / 2;
  return Math.abs(centre - current) < RECENTRE_MV ? current : centre;
}

export function valueAt(trace, lead, atS) {
  return trace.lows[lead][Math.round((atS - trace.startS) / trace.stepS)] ?? NaN;
}

/** Every value in view is on the path, so no peak is lost at any zoom. */
export function drawTrace(ctx, frame, trace, lead, zeroY, { ink = INK.trace, lineWidth = 1.25 } = {}) {
  const [first, end] = range(trace, lead, frame);
  const lows = trace.lows[lead];
  const highs = trace.highs?.[lead];
  const stepPx = trace.stepS * frame.pxPerS;
  const firstX = frame.x(trace.startS) + (highs ? stepPx / 2 : 0);
  let lastMv = NaN;
  ctx.beginPath();
  for (let i = first; i < end; i++) {
    const x = firstX + i * stepPx;
    let from = lows[i];
    let to = highs ? highs[i] : from;
    if (Math.abs(to - lastMv) < Math.abs(from - lastMv)) [from, to] = [to, from];
    if (!Number.isNaN(from)) {
      if (Number.isNaN(lastMv)) ctx.moveTo(x, zeroY - from * frame.pxPerMv);
      else ctx.lineTo(x, zeroY - from * frame.pxPerMv);
      if (highs) ctx.lineTo(x, zeroY - to * frame.pxPerMv);
    }
    lastMv = to;
  }
  const isBand = trace.stepS > BAND_STEP_S;
  ctx.strokeStyle = isBand ? INK.envelope : ink;
  ctx.lineWidth = isBand ? stepPx + 1 : highs || stepPx < 0.2 ? Math.min(lineWidth, 0.9) : lineWidth;
  ctx.stroke();
}

/** Missing signal must never pass for a flat line. */
export function drawGaps(ctx, frame, trace, lead, top, height) {
  const [first, end] = range(trace, lead, frame);
  const lows = trace.lows[lead];
  for (let i = first; i < end; i++) {
    if (!Number.isNaN(lows[i])) continue;
    const startS = trace.startS + i * trace.stepS;
    while (i < end && Number.isNaN(lows[i])) i++;
    const [x, width] = frame.visible(startS, trace.startS + i * trace.stepS) ?? [0, 0];
    hatch(ctx, x, top, width, height);
    if (width > 110) write(ctx, "Nothing recorded", x + width / 2, top + height / 2, { align: "center", on: INK.paper });
  }
}
