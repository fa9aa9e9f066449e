"""Second-degree AV block: P waves that come on time, look like the conducted ones, and have no QRS after them.

| Impostor                                             | What gives it away                      |
|------------------------------------------------------|-----------------------------------------|
| The wait after an early beat, a blocked early P wave | The beats beside it keep another pace   |
| The T wave of an ordinary interval among early beats | The same, and it lies where a T wave is |
| A missed beat                                        | Something steep or sharp is in the wait |
| AF, noise                                            | The trace between the waves is not still|
| A beat lost in a radio gap                           | The gap is known                        |
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from classifier.beats.arrays import Indices
from classifier.rhythm import spans
from classifier.rhythm.atrial import FEWEST_CLEAR, Atria, has_clear_p_wave, sums_around
from classifier.rhythm.blocks import FS_HZ, Block
from classifier.rhythm.fast_block import blocked_at_speed
from classifier.rhythm.p_wave_search import (
    REACH,
    STEEPEST_AFTER_BLOCKED_P,
    T_WAVE_S,
    U_WAVE_S,
    find_like,
    is_large_enough,
    is_still,
    p_wave_times,
    shapes_at,
    steepest_slopes,
)
from classifier.rhythm.spans import Floats, Mask
from classifier.rhythm.steady_block import blocked_in_average

Blocked = dict[int, Floats]
"""By interval, the times of its blocked P waves."""

SHORTEST_PP_S, LONGEST_PP_S = 0.48, 1.5
MOST_BLOCKED = 12
SOMEWHAT_ALIKE, ALIKE, CLOSELY_ALIKE, IDENTICAL = 0.62, 0.72, 0.82, 0.93  # the less else there is to go on, the higher
LONG = 1.45  # times the intervals beside it; Wenckebach block shortens the double interval to about this
NEIGHBOURS = 5  # intervals on each side that show the sinus pace
USUAL_BEATS = 41  # on each side, that show what an ordinary interval is
PACE_RANGE = (0.86, 1.12)  # of blocked P waves' spacing against that pace; wider admits blocked early P waves
STEADY = 0.15  # the range of three intervals that set a pace, as a share of it
IN_A_ROW = 3  # intervals of steady 2:1 block that convince with no neighbour to show the pace
SLOWER = 1.4  # than the sinus beats; at their own rate, a wave in every diastole is their U wave
WENCKEBACH_S = 0.05  # how much earlier than usual the search for the last conducted P wave is centred
PR_GROWTH_S = 0.06  # from the first beat of a Wenckebach cycle to the second; a rest alone shortens the PR by less
T_PEAK_S = 0.28  # after a beat, in which a P wave cannot be seen
LATE_U_WAVE_S = 0.62  # at a slow rate
BESIDE_P_S = 0.25  # from a P wave to where the trace should be still
UNANSWERED_S = 0.3  # how long after its time a beat must fail to come
HIGHEST_NOISE = 0.5  # of the beat before a blocked P wave, as `Atria.noise`
SHARPER = 2.2  # than the P and T waves beside it; anything so sharp in the wait may be a small beat
QRS_DUE_S, HIDING_S = (-0.04, 0.3), 0.04  # around a P wave, and how much of a gap there could make it or hide its QRS


@dataclass(frozen=True)
class _Waits:
    """Long intervals that follow a beat with a clear P wave."""

    index: Indices
    template: Floats
    first_p_s: Floats
    last_p_s: Floats
    """Of the P wave after the last that may be blocked."""
    lead_s: Floats
    """From a P wave to the beat that it causes."""

    def select(self, which: Indices | slice) -> "_Waits":
        return _Waits(*(values[which] for values in vars(self).values()))


class _Candidate(NamedTuple):
    """One way to divide a wait."""

    row: int
    interval: int
    weight: float
    at_s: Floats


def blocked_p_waves(block: Block, atria: Atria) -> Floats:
    """Where two searches find some in one interval, the later holds, since it sees more of them."""
    if len(block.timeline.rr_s) < 2:
        return np.empty(0)
    index = _long_intervals(block, atria)
    found = blocked_at_speed(block, atria) | blocked_in_average(block, atria) | _in_diastole(block, atria)
    for search in (_hidden_in_t_wave, _before_escape, _between_conducted_beats) if len(index) else ():
        found |= search(block, atria, index)
    blocked_s = np.sort(np.concatenate([np.empty(0), *found.values()]))
    in_view = spans.covered_s(block.bridged, blocked_s + QRS_DUE_S[0], blocked_s + QRS_DUE_S[1]) < HIDING_S
    return blocked_s[block.owns(blocked_s) & in_view] + block.start_s


def _long_intervals(block: Block, atria: Atria) -> Indices:
    """Those after a conducted beat that are long beside the shortest nearby, or slow enough to be steady 2:1 block."""
    rr_s, clean = block.timeline.rr_s, atria.conducted & (atria.noise < HIGHEST_NOISE)
    slow = rr_s > np.clip(1.6 * np.quantile(rr_s, 0.1), 1.0, 1.4)
    index = np.flatnonzero(block.timeline.whole & clean[:-1] & (rr_s > 2 * SHORTEST_PP_S - 2 * WENCKEBACH_S))
    return index[slow[index] | (rr_s[index] > LONG * np.fmin.reduce(_beside(block, index), axis=(1, 2)))]


def _beside(block: Block, index: Indices) -> Floats:
    """(intervals, 2 sides, NEIGHBOURS), the nearest first. NaN where there is no whole interval."""
    timeline = block.timeline
    padded_s = np.pad(np.where(timeline.whole, timeline.rr_s, np.nan), NEIGHBOURS, constant_values=np.nan)
    return padded_s[index[:, None, None] + NEIGHBOURS + np.outer([-1, 1], 1 + np.arange(NEIGHBOURS))]


def _between_conducted_beats(block: Block, atria: Atria, index: Indices) -> Blocked:
    """P waves that divide an interval evenly. With no neighbour to show the pace, they must be all but identical."""
    index = index[atria.conducted[index + 1]]
    last_p_s = p_wave_times(block, atria, index + 1)
    first_p_s, template, clear = _own_p_waves(block, atria, index, index + 1, last_p_s, WENCKEBACH_S)
    waits = _Waits(index, template, first_p_s, last_p_s, block.timeline.beats.time_s[index + 1] - last_p_s)
    candidates: list[_Candidate] = []
    for parts in range(MOST_BLOCKED + 1, 1, -1):
        pp_s = (last_p_s - first_p_s) / parts
        if not len(rows := np.flatnonzero(clear & (pp_s > SHORTEST_PP_S) & (pp_s < LONGEST_PP_S))):
            continue
        at_s, likeness, past_u = _divide(block, waits.select(rows), parts)
        if (alike := likeness > ALIKE).any():
            steady, broken = _pace_beside(block, index[rows], pp_s[rows])
            sure = np.where(past_u, steady | broken, steady & _is_unusual(block, index[rows]))
            weight = np.where(sure, np.inf, ((likeness > IDENTICAL) & past_u) + 1e-3)
            candidates += map(_Candidate, rows[alike], index[rows][alike], weight[alike], at_s[alike])
    # The closer look is slow, so it is taken only where it could matter.
    checked = [one for one in _convincing(candidates) if _holds_nothing_else(block, waits, one.row, one.at_s)]
    best_last = sorted(_convincing(checked), key=lambda one: (one.weight, len(one.at_s)))
    return {int(one.interval): one.at_s for one in best_last}


def _convincing(candidates: list[_Candidate]) -> list[_Candidate]:
    """Those in a run of intervals that together weigh enough."""
    weight = np.zeros(1 + max((one.interval for one in candidates), default=0))
    for one in candidates:
        weight[one.interval] = max(weight[one.interval], one.weight)
    for first, stop in spans.runs(weight > 0).tolist():
        if weight[first:stop].sum() < max(IN_A_ROW, (stop - first) / 2):
            weight[first:stop] = 0
    return [one for one in candidates if weight[one.interval]]


def _pace_beside(block: Block, index: Indices, pp_s: Floats) -> tuple[Mask, Mask]:
    """Whether the beats on one side keep this pace; and whether some do, while most others take twice or thrice."""
    ratio = pp_s[:, None, None] / _beside(block, index)
    single, double, triple = ((parts * ratio > PACE_RANGE[0]) & (parts * ratio < PACE_RANGE[1]) for parts in (1, 2, 3))
    known = np.isfinite(ratio).sum(axis=2)
    steady = (single.sum(axis=2) >= np.maximum(known - 1, 2)).any(axis=1)
    fitting = (single | double | triple).sum(axis=(1, 2))
    return steady, (single.sum(axis=(1, 2)) >= 2) & (fitting >= 0.7 * known.sum(axis=1))


def _is_unusual(block: Block, index: Indices) -> Mask:
    """Longer than most intervals on one side. A short atrial run makes the ordinary ones beside it seem doubled."""
    rr_s = block.timeline.rr_s
    sides_s = rr_s[(index[:, None, None] + np.outer([-1, 1], 1 + np.arange(USUAL_BEATS))) % len(rr_s)]
    return np.asarray(rr_s[index] > SLOWER * np.median(sides_s, axis=2).min(axis=1))


def _pace_before(block: Block, index: Indices) -> Floats:
    """The mean of the last three intervals, if they are steady and could be the sinus node's; else NaN."""
    before_s = _beside(block, index)[:, 0, :3]
    pace_s = before_s.mean(axis=1)
    steady = (np.ptp(before_s, axis=1) < STEADY * pace_s) & (pace_s > SHORTEST_PP_S) & (pace_s < LONGEST_PP_S)
    return np.where(steady, pace_s, np.nan)


def _hidden_in_t_wave(block: Block, atria: Atria, index: Indices) -> Blocked:
    """Wenckebach block with so long a PR that the blocked P wave falls on the T wave, and only its time is known.

    The PR is short after the wait and grows at once, and the beat before the wait has no P wave at so short a PR.
    """
    time_s, pace_s = block.timeline.beats.time_s, _pace_before(block, index)
    ratio = block.timeline.rr_s[index] / pace_s
    chosen = (ratio > LONG) & (ratio < 2) & np.isfinite(_beside(block, index)[:, 1, 0]) & atria.conducted[index + 1]
    if not chosen.any():
        return {}
    index, p_s = index[chosen], p_wave_times(block, atria, index[chosen] + 1)
    template = shapes_at(block, p_s)
    next_p_s, likeness = find_like(block, p_s + pace_s[chosen] - PR_GROWTH_S / 2, template)
    pp_s, lead_s, next_lead_s = next_p_s - p_s, time_s[index + 1] - p_s, time_s[index + 2] - next_p_s
    blocked_s, last_lead_s = p_s - pp_s, time_s[index] - (p_s - 2 * pp_s)
    grows = (next_lead_s > lead_s + PR_GROWTH_S) & (last_lead_s > next_lead_s) & (last_lead_s < pp_s)
    was_long = find_like(block, time_s[index] - lead_s - PR_GROWTH_S / 2, template)[1] < SOMEWHAT_ALIKE - 0.1
    clear = is_large_enough(template, atria.height[index + 1]) & is_still(block, p_s - BESIDE_P_S, template)
    found = (likeness > ALIKE) & grows & was_long & clear & (blocked_s - time_s[index] < T_WAVE_S)
    return {int(index[row]): blocked_s[row : row + 1] for row in np.flatnonzero(found & atria.conducted[index + 2])}


def _before_escape(block: Block, atria: Atria, index: Indices) -> Blocked:
    """One or two P waves that go on at a steady pace, whatever ends the wait: an escape beat, or none for long."""
    found: Blocked = {}
    has_p = has_clear_p_wave(atria)
    pace_s = np.where(has_p[index] & has_p[index - 1], _pace_before(block, index), np.nan)
    for blocked, alike in ((1, CLOSELY_ALIKE), (2, ALIKE)):
        room = block.timeline.rr_s[index] > blocked * pace_s + UNANSWERED_S
        if (chosen := room & (~has_p[index + 1] | (blocked > 1))).any():
            some, after_s = index[chosen], (blocked + 1) * pace_s[chosen]
            p_s, template, clear = _own_p_waves(block, atria, some, some - 1, p_wave_times(block, atria, some - 1), 0)
            waits = _Waits(some, template, p_s, p_s + after_s, block.timeline.beats.time_s[some] - p_s)
            at_s, likeness, past_u = _divide(block, waits, blocked + 1)
            rows = np.flatnonzero(clear & past_u & (likeness > alike)).tolist()
            found |= {int(some[row]): at_s[row] for row in rows if _holds_nothing_else(block, waits, row, at_s[row])}
    return found


def _in_diastole(block: Block, atria: Atria) -> Blocked:
    """The patient's own P wave, far from any beat, in one slow interval after another.

    That is 2:1 block, or complete block whose escape rhythm happens to keep step with the P waves.
    """
    timeline, reach_s = block.timeline, REACH / FS_HZ
    slow = timeline.whole & (timeline.rr_s > LATE_U_WAVE_S + U_WAVE_S)
    if slow.sum() <= IN_A_ROW or len(sinus := 1 + np.flatnonzero(has_clear_p_wave(atria)[1:])) < FEWEST_CLEAR:
        return {}
    if len(index := np.flatnonzero(slow & (timeline.rr_s > SLOWER * np.quantile(timeline.rr_s[sinus - 1], 0.25)))) == 0:
        return {}
    template = np.median(shapes_at(block, p_wave_times(block, atria, sinus[:: len(sinus) // 60 + 1])), axis=0)[None]
    after_s = np.minimum(LATE_U_WAVE_S + 2 * reach_s * np.arange(6), timeline.rr_s[index, None] - U_WAVE_S) + reach_s
    at_s, likeness = find_like(block, (timeline.beats.time_s[index, None] + after_s).ravel(), template)
    best = likeness.reshape(after_s.shape).argmax(axis=1) + after_s.shape[1] * np.arange(len(index))
    seen = np.zeros(len(timeline.rr_s), bool)
    seen[index] = (likeness[best] > CLOSELY_ALIKE) & is_still(block, at_s[best] + BESIDE_P_S, template)
    seen &= sums_around(seen.astype(np.float32), IN_A_ROW) > IN_A_ROW
    return {int(number): at_s[row : row + 1] for number, row in zip(index, best, strict=True) if seen[number]}


def _own_p_waves(
    block: Block, atria: Atria, beats: Indices, models: Indices, model_p_s: Floats, earlier_s: float
) -> tuple[Floats, Floats, Mask]:
    """For each beat: when a P wave like its model's comes, the mean of the two, and whether both are clear."""
    model = shapes_at(block, model_p_s)
    at_s, likeness = find_like(block, model_p_s + atria.onset_s[beats] - atria.onset_s[models] - earlier_s, model)
    template = (model + shapes_at(block, at_s)) / 2
    return at_s, template, (likeness > SOMEWHAT_ALIKE) & is_large_enough(template, atria.height[models])


def _divide(block: Block, waits: _Waits, parts: int) -> tuple[Floats, Floats, Mask]:
    """For an even division of each wait: its P waves' times, their least likeness, and whether the last is past U."""
    due_s = np.linspace(waits.first_p_s, waits.last_p_s, parts + 1, axis=1)[:, 1:-1]
    at_s, likeness = find_like(block, due_s.ravel(), np.repeat(waits.template, parts - 1, axis=0))
    at_s, beat_s = at_s.reshape(due_s.shape), block.timeline.beats.time_s[waits.index]
    may_be_hidden = (due_s - beat_s[:, None] < T_WAVE_S) & (parts > 2)
    least = np.where(may_be_hidden, 1, likeness.reshape(due_s.shape)).min(axis=1) * (at_s[:, -1] - beat_s > T_PEAK_S)
    return at_s, least, at_s[:, -1] - beat_s > U_WAVE_S


def _holds_nothing_else(block: Block, waits: _Waits, row: int, at_s: Floats) -> bool:
    """Whether one wait holds these P waves alone: no beat that was missed, and no waves of AF or noise."""
    wait = waits.select(slice(row, row + 1))
    opening_s, closing_s = block.timeline.beats.time_s[wait.index[0] :][:2].tolist()
    qrs, *answers = steepest_slopes(block, np.r_[opening_s, at_s + wait.lead_s])
    ordinary = max(
        _sharpest(block, wait.first_p_s[0] - 0.06, wait.first_p_s[0] + 0.03),
        _sharpest(block, closing_s - T_WAVE_S, closing_s - wait.lead_s[0] + 0.03),
        _sharpest(block, closing_s + T_PEAK_S - 0.08, closing_s + T_WAVE_S),
    )
    return bool(
        max(answers) < STEEPEST_AFTER_BLOCKED_P * qrs
        and _sharpest(block, opening_s + T_PEAK_S, at_s[-1] + 0.1) < SHARPER * ordinary
        and is_still(block, (at_s[-1] + np.minimum(wait.last_p_s, closing_s)) / 2, wait.template)[0]
    )


def _sharpest(block: Block, start_s: float, end_s: float) -> float:
    part = block.trace[max(round(start_s * FS_HZ), 0) : max(round(end_s * FS_HZ), 0)]
    return float(np.abs(2 * part[2:-2] - part[:-4] - part[4:]).max(initial=0))
