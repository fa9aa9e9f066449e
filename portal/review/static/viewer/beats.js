// A recording's beats, in time order, as parallel arrays.

export const CLASSES = ["N", "S", "V", "F", "Q"];
export const CLASS_NAMES = { N: "Normal", S: "Supraventricular", V: "Ventricular", F: "Fusion", Q: "Unclassified" };
const [CLASS_BITS, PACED, DOUBTFUL] = [7, 8, 16];

export class Beats {
  /** `codes` holds the index into CLASSES, plus 8 if paced and 16 if the classifiers were unsure. */
  constructor(timeS = [], codes = [], family = []) {
    Object.assign(this, { timeS, codes, family, length: timeS.length });
  }

  label(index) {
    return CLASSES[this.codes[index] & CLASS_BITS];
  }

  isPaced(index) {
    return Boolean(this.codes[index] & PACED);
  }

  isDoubtful(index) {
    return Boolean(this.codes[index] & DOUBTFUL);
  }

  rrS(index) {
    return this.timeS[index] - this.timeS[index - 1];
  }

  /** The first beat at or after a moment; `length` if there is none. */
  from(atS) {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.timeS[middle] < atS) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  nearest(atS, withinS = Infinity) {
    const after = this.from(atS);
    const away = (index) => (index >= 0 && index < this.length ? Math.abs(this.timeS[index] - atS) : NaN);
    const index = away(after - 1) < away(after) || after === this.length ? after - 1 : after;
    return away(index) <= withinS ? index : null;
  }

  /** The next beat after a moment (or, with direction -1, before it) that passes a test, or null. */
  seek(atS, direction, test) {
    let index = direction > 0 ? this.from(atS + 0.002) : this.from(atS - 0.002) - 1;
    for (; index >= 0 && index < this.length; index += direction) if (test(index)) return index;
    return null;
  }
}
