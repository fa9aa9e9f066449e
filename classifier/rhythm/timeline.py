"""Beats in their setting: which intervals between them can be believed, and the rate at each."""

import math
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from classifier.beats.arrays import neighbours
from classifier.result import Beats
from classifier.rhythm import spans
from classifier.rhythm.spans import Floats, Mask, Spans

RATE_BEATS = 7  # more beats steady the rate against ectopy and detection errors; fewer follow short bursts
STRIP_S = 62.0  # a recording up to this long is a strip, and has one rhythm and one rate
SHORTEST_S = 5.0  # less ECG than this shows no rhythm
WHOLE_SHARE = 0.7  # of a strip, which its first and last beats never span entirely
_ROWS_AT_ONCE, _MANY_ROWS = 1 << 13, 1000
_MEDIAN_NETWORKS = {  # pairs of places to put in order, after which the middle one holds the median
    5: ((0, 1), (3, 4), (0, 3), (1, 4), (1, 2), (2, 3), (1, 2)),
    7: ((0, 5), (0, 3), (1, 6), (2, 4), (0, 1), (3, 5), (2, 6), (2, 3), (3, 6), (4, 5), (1, 4), (1, 3), (3, 4)),
}


@dataclass(frozen=True)
class Timeline:
    """Interval i runs from beat i to beat i + 1."""

    beats: Beats
    beatless: Spans
    """Unreadable spans and ventricular fibrillation."""
    duration_s: float
    empty_glimpses: Spans = field(default_factory=spans.empty)
    """The part of `beatless` that is only a moment between two gaps, in which no beat came."""

    @cached_property
    def rr_s(self) -> Floats:
        return np.diff(self.beats.time_s)

    @cached_property
    def whole(self) -> Mask:
        """Intervals that no beatless span interrupts."""
        time_s = self.beats.time_s
        return (np.diff(spans.covered_until_s(self.beatless, time_s)) < 1e-6) & (self.rr_s > 0)

    @cached_property
    def whole_spans(self) -> Spans:
        return self.spans_of(self.whole)

    @cached_property
    def middle_s(self) -> Floats:
        return self.beats.time_s[:-1] + self.rr_s / 2

    @cached_property
    def rate_bpm(self) -> Floats:
        """The prevailing rate at each whole interval, else NaN. Intervals are paired so that bigeminy averages out."""
        rate = np.full(len(self.rr_s), np.nan)
        rr_s = self.rr_s[self.whole]
        if len(rr_s):
            pairs_s = np.append(rr_s[1:], rr_s[-2:][0])
            pairs_s += rr_s
            rate[self.whole] = 120 / running_median(pairs_s, RATE_BEATS)
        return rate

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        return _so_far(self.whole), _so_far(self.rr_s * self.whole)

    @cached_property
    def confidence_so_far(self) -> Floats:
        return _so_far(self.beats.confidence)

    def mean_bpm(self, start_s: Floats, end_s: Floats) -> Floats:
        """Over the whole intervals whose middle lies in each stretch; NaN where there are none."""
        first, stop = np.searchsorted(self.middle_s, start_s), np.searchsorted(self.middle_s, end_s)
        count, seconds = (total[stop] - total[first] for total in self._totals)
        return 60 * count / np.where(count > 0, seconds, np.nan)

    def relabelled(self, beats: Beats) -> "Timeline":
        """For the same beats with other classes. What has been worked out from their times is kept."""
        timeline = copy(self)
        vars(timeline)["beats"] = beats
        return timeline

    def spans_of(self, intervals: Mask) -> Spans:
        return self.beats.time_s[spans.runs(intervals)].reshape(-1, 2)

    def lasting(self, length_s: Floats, least_s: float) -> Mask:
        """Which lengths reach `least_s`, or fill a strip that has too little ECG to show so much."""
        readable_s = self.duration_s - float(spans.covered_s(self.beatless, 0, self.duration_s))
        is_strip = self.duration_s <= STRIP_S and readable_s <= least_s + 2
        return length_s >= (min(least_s, max(WHOLE_SHARE * readable_s, SHORTEST_S)) if is_strip else least_s)


def _so_far(values: Floats | Mask) -> Floats:
    """The sum of the values before each place, and lastly of all."""
    totals = np.empty(len(values) + 1)
    totals[0], totals[1:] = 0.0, values
    return np.cumsum(totals, out=totals)


def running_median(values: Floats, width: int) -> Floats:
    if not len(values):
        return values
    rows, medians = neighbours(values, width // 2, width // 2), np.empty_like(values)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        medians[first : first + _ROWS_AT_ONCE] = _medians(rows[first : first + _ROWS_AT_ONCE])
    return medians


def _medians(rows: Floats) -> Floats:
    """Many short rows are sorted fastest by comparing whole columns. That spreads a NaN, which a sort puts last."""
    width = rows.shape[1]
    if width not in _MEDIAN_NETWORKS or len(rows) < _MANY_ROWS or np.isnan(rows[:, 0].sum() + rows[-1].sum()):
        return np.sort(rows, axis=1)[:, width // 2]
    columns = list(rows.T)
    for low, high in _MEDIAN_NETWORKS[width]:
        columns[low], columns[high] = np.minimum(columns[low], columns[high]), np.maximum(columns[low], columns[high])
    return columns[width // 2]


def rounded(value: float | np.floating[Any], digits: int = 1) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None
