// Mouse, wheel, touch and pen on a Viewer: drag to pan, pinch or Ctrl+wheel to zoom, Shift+drag for calipers.

import { HANDLE_PX } from "./overlays.js";
import { clamp } from "./surface.js";

const TAP_PX = 5;
const REACH_PX = { mouse: 7, pen: 9, touch: 16 };

/**
 * The viewer then also fires "tap" {atS, lead, reachS}, "measure" (see its `calipers`) and, where `movesMarks` is
 * set, "mark" (see its `heldMark`). Dragging a handle of its `movable` episode fires "ends" [startS, endS].
 * While `measuring` is set, a plain drag draws calipers.
 */
export class Gestures {
  measuring = false;
  movesMarks = false;
  #pointers = new Map();
  #drag = null;

  constructor(viewer) {
    this.viewer = viewer;
    const { canvas } = viewer.surface;
    canvas.addEventListener("pointerdown", (event) => this.#down(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#up(event));
    canvas.addEventListener("pointercancel", (event) => this.#up(event));
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  /** From the left edge of its column: the one in which the drag began, if there is one. */
  #pointOf(event) {
    const { surface, columnPx, columns } = this.viewer;
    const { x, y } = surface.pointOf(event);
    const column = this.#pointers.values().next().value?.column ?? clamp(Math.floor(x / columnPx), 0, columns.length - 1);
    return { x: x - column * columnPx, y, column };
  }

  #down(event) {
    if (event.button) return;
    const point = this.#pointOf(event);
    event.target.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, point);
    const reach = REACH_PX[event.pointerType] ?? REACH_PX.mouse;
    const mark = this.#markAt(point, reach);
    const end = this.#endAt(point, reach);
    if (this.#pointers.size > 1) this.#drag = { ...this.#pinch(), moved: true };
    else if (end) this.#drag = { ...this.#stretch(end), point, reach };
    else if (this.measuring || event.shiftKey) this.#drag = { ...this.#measure(point, reach), point, reach };
    else this.#drag = { ...(mark ? this.#carry(mark) : this.#pan(point)), point, reach };
  }

  #move(event) {
    const point = this.#pointOf(event);
    const drag = this.#drag;
    if (!drag || !this.#pointers.has(event.pointerId)) {
      const canCarry = this.#endAt(point, REACH_PX.mouse) || (!this.measuring && this.#markAt(point, REACH_PX.mouse));
      event.target.style.cursor = canCarry ? "ew-resize" : this.measuring ? "crosshair" : "";
      return;
    }
    this.#pointers.set(event.pointerId, point);
    drag.moved ||= Math.hypot(point.x - drag.point.x, point.y - drag.point.y) > TAP_PX;
    if (drag.moved) drag.move(point);
  }

  #up(event) {
    const drag = this.#drag;
    this.#pointers.delete(event.pointerId);
    this.#drag = null;
    if (!drag) return;
    if (event.type === "pointercancel") return this.viewer.set({ heldMark: null, heldEnds: null });
    if (drag.moved) return drag.end?.();
    const { frame, columns } = this.viewer;
    const leads = columns[drag.point.column];
    const lead = leads[frame.laneAt(drag.point.y)] ?? leads.at(-1);
    this.#fire("tap", { atS: frame.timeAt(drag.point.x), lead, reachS: drag.reach / frame.pxPerS });
  }

  /** A plain wheel is left to scroll the page. */
  #wheel(event) {
    const { viewer } = this;
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (event.ctrlKey || event.metaKey) {
      viewer.zoom(2 ** (-event.deltaY / 200), viewer.frame.timeAt(this.#pointOf(event).x));
    } else if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) {
      viewer.follow = false;
      viewer.show(viewer.startS + sideways / viewer.frame.pxPerS);
    } else return;
    event.preventDefault();
  }

  #pan(from) {
    const { viewer } = this;
    const { startS, pxPerS } = viewer.frame;
    return {
      move: (point) => {
        viewer.follow = false;
        viewer.show(startS - (point.x - from.x) / pxPerS);
      },
    };
  }

  #pinch() {
    const { viewer } = this;
    const { spanS, left, width } = viewer.frame;
    const fingers = () => {
      const [one, other] = this.#pointers.values();
      return { x: (one.x + other.x) / 2, apart: Math.max(20, Math.hypot(one.x - other.x, one.y - other.y)) };
    };
    const from = fingers();
    const aboutS = viewer.frame.timeAt(from.x);
    return {
      move: () => {
        const now = fingers();
        const newSpanS = (spanS * from.apart) / now.apart;
        viewer.show(aboutS - ((now.x - left) / width) * newSpanS, newSpanS);
      },
    };
  }

  /** Taking hold of one leg of the calipers moves that leg. */
  #measure(from, reach) {
    const { viewer } = this;
    const { frame, calipers } = viewer;
    const legs = calipers ? [calipers.startS, calipers.endS] : [];
    const held = legs.findIndex((atS) => Math.abs(frame.x(atS) - from.x) <= reach);
    const startS = held < 0 ? frame.timeAt(from.x) : legs[1 - held];
    return {
      move: (point) => {
        const mv = (from.y - point.y) / frame.pxPerMv;
        viewer.set({ calipers: { startS, endS: frame.timeAt(point.x), y: from.y, mv, column: from.column } });
      },
      end: () => this.#fire("measure"),
    };
  }

  #carry(mark) {
    const { viewer } = this;
    return {
      move: (point) => viewer.set({ heldMark: { ...mark, atS: viewer.frame.timeAt(point.x) } }),
      end: () => this.#fire("mark"),
    };
  }

  #stretch(end) {
    const { viewer } = this;
    return {
      move: (point) => {
        const atS = Math.max(0, Math.min(viewer.frame.timeAt(point.x), viewer.source.durationS));
        const { start_s, end_s } = { ...viewer.movable, [end]: atS };
        viewer.set({ heldEnds: [start_s, end_s] });
      },
      end: () => this.#fire("ends", viewer.heldEnds),
    };
  }

  #endAt({ x, y }, reach) {
    const { frame, movable } = this.viewer;
    if (!movable || y < frame.top - reach || y > frame.top + HANDLE_PX + reach) return null;
    return ["end_s", "start_s"].find((end) => Math.abs(frame.x(movable[end]) - x) <= reach) ?? null;
  }

  /** Only the chosen beat's marks can be taken, so that a pan never moves one by accident. */
  #markAt({ x, y, column }, reach) {
    const { viewer } = this;
    if (!this.movesMarks || !viewer.allWaves || !viewer.columns[column].includes(viewer.wavesLead)) return null;
    const beat = viewer.markedBeats.find((marked) => viewer.isChosen(marked));
    const away = (atS) => Math.hypot(viewer.frame.x(atS) - x, (viewer.yAt(viewer.wavesLead, atS) - y) / 2);
    const near = Object.entries(beat?.marks_s ?? {}).filter(([, atS]) => away(atS) <= reach);
    near.sort(([, one], [, other]) => away(one) - away(other));
    return near.length ? { name: near[0][0] } : null;
  }

  #fire(type, detail) {
    this.viewer.dispatchEvent(new CustomEvent(type, { detail }));
  }
}
