"""Rates by the minute and the hour, their extremes, and heart rate variability."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from classifier.result import Episode, Hour, Hrv, N, S, V
from classifier.rhythm import spans
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.spans import Floats, Spans
from classifier.rhythm.timeline import RATE_BEATS, Timeline, rounded, running_median
from classifier.vocabulary import EpisodeKind

HOUR_S = 3600.0
MINUTE_NEEDS_S = 5.0  # of intervals, before a minute is given a rate
HRV_NEEDS_INTERVALS = 20
HRV_OUTLIER = 0.3  # an interval this far from its neighbours is a missed or mislabelled beat, not variability
NOT_SINUS = ("af", "flutter", "svt", "junctional", "av_block", "pause")


def dependable_bpm(timeline: Timeline, noisy: Spans) -> Floats:
    """The prevailing rate, but NaN near noise, where an extreme would most likely be a detection error."""
    doubtful = ~timeline.whole | spans.contain(noisy, timeline.middle_s)
    if not doubtful.any():
        return timeline.rate_bpm
    near = doubtful.copy()
    for step in range(1, RATE_BEATS // 2 + 1):
        near[step:] |= doubtful[:-step]
        near[:-step] |= doubtful[step:]
    return timeline.rate_bpm if near.all() else np.where(near, np.nan, timeline.rate_bpm)


def rate_range(rate_bpm: Floats, mean_bpm: float) -> tuple[float | None, float | None, float | None]:
    """The lowest, mean and highest."""
    if np.isnan(mean_bpm):
        return None, None, None
    lowest, highest = np.fmin.reduce(rate_bpm, initial=mean_bpm), np.fmax.reduce(rate_bpm, initial=mean_bpm)
    return rounded(lowest), rounded(mean_bpm), rounded(highest)


def minute_rates(timeline: Timeline) -> tuple[float | None, ...]:
    start_s = np.arange(0, timeline.duration_s, 60.0)
    seen_s = spans.covered_s(timeline.whole_spans, start_s, start_s + 60)
    rates = np.where(
        seen_s >= min(MINUTE_NEEDS_S, timeline.duration_s / 4), timeline.mean_bpm(start_s, start_s + 60), np.nan
    )
    return tuple(map(rounded, rates.tolist()))


def hourly_table(
    timeline: Timeline, rate_bpm: Floats, episodes: Sequence[Episode], evidence: Evidence
) -> tuple[Hour, ...]:
    on_the_hour = np.arange(HOUR_S - float(evidence.past_hour_s[0]), timeline.duration_s, HOUR_S)
    edges = np.r_[0.0, on_the_hour, timeline.duration_s]
    unreadable, af = spans.of_episodes(episodes, EpisodeKind.UNREADABLE), spans.readable(episodes, EpisodeKind.AF)
    atrial = spans.of_episodes(episodes, EpisodeKind.AF, EpisodeKind.FLUTTER)
    intervals = evidence.intervals[~spans.contain(unreadable, evidence.intervals[:, 0])]
    intervals[spans.contain(atrial, intervals[:, 0]), 1] = np.nan
    pause_s = np.array([episode.start_s for episode in episodes if episode.kind == EpisodeKind.PAUSE])
    means = timeline.mean_bpm(edges[:-1], edges[1:])
    hours = []
    for (start_s, end_s), mean_bpm in zip(pairwise(edges.tolist()), means, strict=True):
        labels = timeline.beats.label[_between(timeline.beats.time_s, start_s, end_s)]
        hours.append(
            Hour(
                start_s,
                round(end_s - start_s - float(spans.covered_s(unreadable, start_s, end_s)), 3) + 0.0,
                *rate_range(rate_bpm[_between(timeline.middle_s, start_s, end_s)], mean_bpm),
                len(labels),
                int((labels == S).sum()),
                int((labels == V).sum()),
                int(((pause_s >= start_s) & (pause_s < end_s)).sum()),
                round(float(spans.covered_s(af, start_s, end_s)), 3),
                *map(_median, intervals[_between(intervals[:, 0], start_s, end_s), 1:].T),
            )
        )
    return tuple(hours)


def variability(timeline: Timeline, episodes: Sequence[Episode], noisy: Spans) -> Hrv:
    """Time-domain measures over intervals between two normal, unpaced beats in sinus rhythm."""
    normal = (timeline.beats.label == N) & ~timeline.beats.paced
    excluded = spans.merge(spans.of_episodes(episodes, *NOT_SINUS), noisy)
    usable = normal[:-1] & normal[1:] & timeline.whole & ~spans.contain(excluded, timeline.middle_s)
    rr_ms = timeline.rr_s * 1000
    normal_ms = rr_ms[usable]
    usable[usable] = np.abs(normal_ms / running_median(normal_ms, 5) - 1) < HRV_OUTLIER
    steps_ms = np.diff(rr_ms)[usable[:-1] & usable[1:]]
    if len(steps_ms) < HRV_NEEDS_INTERVALS:
        return Hrv()
    return Hrv(
        sdnn_ms=rounded(rr_ms[usable].std(ddof=1)),
        rmssd_ms=rounded(np.sqrt(np.mean(steps_ms**2))),
        pnn50_percent=rounded(100 * np.mean(np.abs(steps_ms) > 50 + 1e-6)),
    )


def _between(time_s: Floats, start_s: float, end_s: float) -> slice:
    return slice(*np.searchsorted(time_s, [start_s, end_s]))


def _median(values: Floats) -> float | None:
    known = values[np.isfinite(values)].tolist()
    return rounded(median(known), 0) if known else None
