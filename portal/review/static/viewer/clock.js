// The patient's wall clock, for times given in seconds from a recording's first sample.

const DAY_S = 86400;

export class Clock {
  /** `offsets` lists [from_s, seconds east of UTC] in order, with one more entry for each clock change. */
  constructor({ start_epoch_s, offsets }) {
    this.startEpochS = start_epoch_s;
    this.offsets = offsets;
  }

  /** Seconds since 1970 as the wall clock reads them. */
  wallS(atS) {
    const [, offsetS] = this.offsets.findLast(([fromS]) => fromS <= atS) ?? this.offsets[0];
    return this.startEpochS + atS + offsetS;
  }

  /** `detail` is "minutes", "seconds" or "tenths". */
  format(atS, detail = "seconds") {
    const end = { minutes: 16, seconds: 19, tenths: 21 }[detail];
    return new Date(Math.round(this.wallS(atS) * 1000)).toISOString().slice(11, end);
  }

  /** The first moment in the recording at which the clock read HH:MM or HH:MM:SS, or null. */
  find(text, durationS) {
    const parts = /^\s*([01]?\d|2[0-3])[:.]?([0-5]\d)(?:[:.]([0-5]\d(?:\.\d+)?))?\s*$/.exec(text);
    if (!parts) return null;
    const timeS = parts[1] * 3600 + parts[2] * 60 + Number(parts[3] ?? 0);
    const slackS = parts[3] ? 1 : 60; // a recording that starts at 08:00:30 is found at "08:00"
    for (const [place, [fromS]] of this.offsets.entries()) {
      const untilS = this.offsets[place + 1]?.[0] ?? durationS;
      const aheadS = (((timeS - this.wallS(fromS) + slackS) % DAY_S) + DAY_S) % DAY_S - slackS;
      if (aheadS > -slackS && fromS + aheadS < untilS) return fromS + Math.max(aheadS, 0);
    }
    return null;
  }

  /** A name for a moment that still holds after earlier ECG has moved the recording's start. */
  toInstant(atS) {
    return new Date(Math.round((this.startEpochS + atS) * 1000)).toISOString();
  }

  fromInstant(text) {
    return Date.parse(text) / 1000 - this.startEpochS;
  }

  /** Round clock times from `startS` to `endS`, at least `apartS` apart, as [seconds, label]. */
  ticks(startS, endS, apartS) {
    const steps = [0.1, 0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
    const stepS = steps.find((step) => step >= apartS) ?? DAY_S * Math.ceil(apartS / DAY_S);
    const detail = stepS < 1 ? "tenths" : stepS < 60 ? "seconds" : "minutes";
    const firstS = startS + ((stepS - (this.wallS(startS) % stepS)) % stepS);
    const ticks = [];
    for (let atS = firstS; atS <= endS; atS += stepS) ticks.push([atS, this.format(atS, detail)]);
    return ticks;
  }
}

export function formatLength(seconds) {
  if (seconds < 90) return `${Number(seconds.toFixed(seconds < 20 ? 1 : 0))} s`;
  return seconds < 5400 ? `${Number((seconds / 60).toFixed(1))} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}
