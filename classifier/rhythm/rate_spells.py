"""Where the rate stays past a limit. Unreadable time adds nothing to a spell, but does not restart its clock."""

from typing import NamedTuple

import numpy as np

from classifier.limits import Limits
from classifier.rhythm import spans
from classifier.rhythm.spans import Floats, Spans
from classifier.rhythm.timeline import Timeline

RATE_BREAK_S = 6.0  # a slow or fast spell survives this long a return across the limit
UNREADABLE_BREAK_S = 30.0  # and this long a break in which the rate cannot be seen
LASTING_BREAK_S = 120.0  # one of hours survives this much of either
COUNTED_SHARE = 0.85  # of a slow limit, for a rate that is counted: some beats are lost at the edges of gaps
LONGEST_WAIT_S = 15.0  # for a beat among gaps. Longer is no rate: the heart has stopped, or its beats cannot be seen
EXTREME, FOR_HOURS = "extreme", "lasting"
_SLOWER, _FASTER = -1, 1


class Spell(NamedTuple):
    start_s: float
    end_s: float
    detail: str
    counted_bpm: float | None = None
    """Of its slowest part, where too few intervals are whole to give a rate."""


def slow_spells(timeline: Timeline, limits: Limits) -> list[Spell]:
    """A counted one gives way to those that were measured, unless it is graver and lies mostly beyond them."""
    measured = _graded(timeline, _SLOWER, (limits.slow_bpm, limits.urgent_slow_bpm), limits.sustained_s)
    windows, rates_bpm = _with_few_beats(timeline, limits)
    if not len(windows):
        return measured
    extreme_bpm = COUNTED_SHARE * limits.urgent_slow_bpm
    measured_s = spans.covered_s(_spans_of(measured), *windows.T)
    extreme_s = spans.covered_s(_spans_of([spell for spell in measured if spell.detail]), *windows.T)
    is_graver = (rates_bpm < extreme_bpm) & (extreme_s == 0) & (measured_s < _readable_s(timeline, windows) / 2)
    windows, rates_bpm = (values[(measured_s == 0) | is_graver] for values in (windows, rates_bpm))
    found, spells = spans.merge(windows), []
    for spell in measured:
        left = spans.subtract(_spans_of([spell]), found)
        spells += [Spell(start_s, end_s, spell.detail) for start_s, end_s in _with_a_rate(timeline, left).tolist()]
    for span in found:
        bpm = float(rates_bpm[spans.contain(span[None], windows[:, 0])].min())
        start_s, end_s = span.tolist()
        spells.append(Spell(start_s, end_s, EXTREME if bpm < extreme_bpm else "", bpm))
    return spells


def fast_spells(timeline: Timeline, limits: Limits) -> list[Spell]:
    """A milder one counts if it lasts for hours: in one lead, 2:1 flutter can look just like sinus tachycardia."""
    fast = _graded(timeline, _FASTER, (limits.fast_bpm, limits.urgent_fast_bpm), limits.sustained_s)
    lasting = _past(timeline, _FASTER, limits.lasting_fast_bpm, limits.lasting_fast_s, LASTING_BREAK_S)
    lasting = spans.subtract(lasting, _spans_of(fast))
    lasting = lasting[spans.lengths(lasting) >= limits.sustained_s]
    return fast + [Spell(start_s, end_s, FOR_HOURS) for start_s, end_s in lasting.tolist()]


def _graded(timeline: Timeline, sign: int, limits_bpm: tuple[float, float], least_s: float) -> list[Spell]:
    """The readable parts of spells past either limit. Those past the second, urgent one are extreme."""
    mild, extreme = (spans.subtract(_past(timeline, sign, limit, least_s), timeline.beatless) for limit in limits_bpm)
    found = _with_a_rate(timeline, spans.merge(mild, extreme))
    rows = np.column_stack([found, spans.covered_s(extreme, *found.T)]).tolist()
    return [Spell(start_s, end_s, EXTREME if extreme_s else "") for start_s, end_s, extreme_s in rows]


def _with_a_rate(timeline: Timeline, found: Spans) -> Spans:
    return found[np.isfinite(timeline.mean_bpm(*found.T))]


def _past(timeline: Timeline, sign: int, limit_bpm: float, least_s: float, break_s: float = RATE_BREAK_S) -> Spans:
    beyond_bpm = timeline.rate_bpm - limit_bpm if sign == _FASTER else limit_bpm - timeline.rate_bpm
    past = timeline.spans_of(beyond_bpm > 1e-6)
    breaks = np.column_stack([past[:-1, 1], past[1:, 0]])
    returned_s = spans.covered_s(timeline.whole_spans, *breaks.T)
    is_short = (returned_s <= break_s) & (spans.lengths(breaks) <= max(break_s, UNREADABLE_BREAK_S))
    found = spans.merge(past, breaks[is_short])
    on_average = sign * (timeline.mean_bpm(*found.T) - limit_bpm) > 0
    return found[timeline.lasting(_readable_s(timeline, found), least_s) & on_average]


def _with_few_beats(timeline: Timeline, limits: Limits) -> tuple[Spans, Floats]:
    """Overlapping slow stretches in which gaps break most intervals, and their beats per readable minute."""
    time_s = timeline.beats.time_s
    count = max(int(COUNTED_SHARE * limits.slow_bpm * limits.sustained_s / 60), 1)
    first = np.flatnonzero(time_s[count:] - time_s[:-count] > limits.sustained_s)
    windows = np.column_stack([time_s[first], time_s[first + count]])
    if not len(windows):
        return windows, np.empty(0)
    half_s, whole_s = spans.lengths(windows) / 2, spans.covered_s(timeline.whole_spans, *windows.T)
    waits = spans.subtract(timeline.empty_glimpses, timeline.spans_of(timeline.rr_s > LONGEST_WAIT_S))
    readable_s = _readable_s(timeline, windows) + spans.covered_s(waits, *windows.T)
    slow = (readable_s > half_s.clip(limits.sustained_s)) & (whole_s < half_s)
    return windows[slow], np.round(60 * count / readable_s[slow], 1)


def _readable_s(timeline: Timeline, found: Spans) -> Floats:
    return spans.lengths(found) - spans.covered_s(timeline.beatless, *found.T)


def _spans_of(spells: list[Spell]) -> Spans:
    return spans.merge([spell[:2] for spell in spells])
