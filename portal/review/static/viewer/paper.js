// ECG paper: where a time and a voltage land, the grid, and the calibration pulse.

import { INK, fill, level, upright, write } from "./surface.js";

export const PX_PER_MM = 96 / 25.4;
const FINEST_GRID_PX = 2.6; // closer lines than this only shimmer
const SLOWEST_GRID_MM_PER_S = 6.25;

/**
 * One view's geometry. The grid is always square and true to its stated speed and gain: a span that falls between
 * two speeds of the doubling series scales the whole sheet, as a photocopier would. `scale` is the size aimed at.
 */
export class Frame {
  constructor({ left, width, top, laneHeight, lanes, startS, spanS, mmPerMv, scale = 1 }) {
    Object.assign(this, { left, width, top, laneHeight, lanes, startS, spanS, mmPerMv });
    this.pxPerS = width / spanS;
    this.mmPerS = 25 * 2 ** Math.round(Math.log2(this.pxPerS / (scale * PX_PER_MM) / 25));
    this.hasGrid = this.mmPerS >= SLOWEST_GRID_MM_PER_S;
    this.pxPerMm = this.hasGrid ? this.pxPerS / this.mmPerS : PX_PER_MM;
    this.pxPerMv = this.pxPerMm * mmPerMv;
    this.endS = startS + spanS;
    this.right = left + width;
    this.height = laneHeight * lanes;
    this.bottom = top + this.height;
  }

  x(atS) {
    return this.left + (atS - this.startS) * this.pxPerS;
  }

  timeAt(x) {
    return this.startS + (x - this.left) / this.pxPerS;
  }

  middle(lane) {
    return this.top + (lane + 0.5) * this.laneHeight;
  }

  laneAt(y) {
    return Math.max(0, Math.min(this.lanes - 1, Math.floor((y - this.top) / this.laneHeight)));
  }

  /** The part of a span that is in view, as [x, width], or null. */
  visible(startS, endS) {
    if (endS < this.startS || startS > this.endS) return null;
    const x = Math.max(this.left, this.x(startS));
    return [x, Math.max(1.5, Math.min(this.right, this.x(endS)) - x)];
  }
}

export function drawGrid(ctx, frame, clock) {
  const { top, height, right, pxPerMm } = frame;
  fill(ctx, INK.paper, 0, top, right, height);
  if (!frame.hasGrid) {
    for (const [atS] of timeTicks(frame, clock)) upright(ctx, INK.rule, frame.x(atS), top, height);
    return;
  }
  // Heavy lines fall on whole seconds of the clock.
  const zeroX = frame.x(frame.startS - (clock.wallS(frame.startS) % 4));
  for (const [ink, everyMm] of [[INK.minor, 1], [INK.major, 5]]) {
    const step = everyMm * pxPerMm;
    if (step * devicePixelRatio < FINEST_GRID_PX) continue;
    for (let x = zeroX - Math.floor(zeroX / step) * step; x < right; x += step) upright(ctx, ink, x, top, height);
    for (let y = top; y < frame.bottom; y += step) level(ctx, ink, y, 0, right);
  }
}

/** 1 mV high. An uncalibrated signal gets none, since its height would mean nothing. */
export function drawCalibration(ctx, frame, lane) {
  const base = frame.middle(lane) + frame.pxPerMv / 2;
  const width = Math.min(frame.left - 10, 5 * frame.pxPerMm);
  const x = (frame.left - width) / 2;
  ctx.beginPath();
  ctx.moveTo(x - 4, base);
  for (const [dx, dy] of [[0, 0], [0, 1], [width, 1], [width, 0], [width + 4, 0]]) {
    ctx.lineTo(x + dx, base - dy * frame.pxPerMv);
  }
  ctx.strokeStyle = INK.trace;
  ctx.lineWidth = 1.2;
  ctx.stroke();
}

export function drawTimeAxis(ctx, frame, clock) {
  for (const [atS, label] of timeTicks(frame, clock)) {
    const x = frame.x(atS);
    upright(ctx, INK.faint, x, frame.bottom, 4);
    if (x > 26 && x < frame.right - 26) write(ctx, label, x, frame.bottom + 12, { ink: INK.faint, align: "center" });
  }
}

const timeTicks = (frame, clock) => clock.ticks(frame.startS, frame.endS, 68 / frame.pxPerS);
