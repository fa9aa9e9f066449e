"""Second-degree block during sinus tachycardia, as on exertion. The rate halves, and may then look quite normal.

Each P wave lies on the T wave before it, where it has no shape of its own to be found by. But up to the moment when its
QRS fails to come, the first long interval is a copy of the short ones before it. Had the P wave failed too, the two
would differ by just that P wave, which the next beat shows clear of any T wave.

A sinus tachycardia that halves at once and stays halved is taken for block even if the lead shows no P wave. It could
also be a sinus node that fails every second time, and a person should see either.
"""

import numpy as np

from classifier.beats.arrays import Indices, dot, norm
from classifier.result import N
from classifier.rhythm.atrial import Atria
from classifier.rhythm.blocks import Block
from classifier.rhythm.p_wave_search import (
    STEEPEST_AFTER_BLOCKED_P,
    is_large_enough,
    p_wave_times,
    shapes_at,
    steepest_slopes,
)
from classifier.rhythm.spans import Floats, Mask

PP_S = 0.36, 0.62  # about 165 to 95 a minute; at a slower pace the P wave is clear of the T wave
BEATS_BEFORE, BEATS_AFTER = 6, 3  # intervals that must keep the pace, and then the pace or half of it
ON_PACE = 0.06  # as a share; wider admits the wait after a blocked early P wave
UNLIKE, LACKING = 0.6, 0.4
"""Of the P wave's size: the most by which the long interval may differ from the short ones, and fall short of them."""
PRESENT = 0.3  # the share of the P wave that must show on the T wave; less admits the end of an SVT
SLOWEST_RR_S = 1.3  # a slower 2:1 block is found by its average beat
_LAST_BEATS = np.arange(1, 4)


def blocked_at_speed(block: Block, atria: Atria) -> dict[int, Floats]:
    """By interval, the time of its blocked P wave."""
    index, found = _doubled_intervals(block, atria), dict[int, Floats]()
    if not len(index):
        return found
    time_s, rr_s = block.timeline.beats.time_s, block.timeline.rr_s
    lead_s = time_s[index + 1] - p_wave_times(block, atria, index + 1)
    blocked = (_holds_p_wave(block, atria, index, lead_s) | _stays_halved(block, index)) & _holds_no_qrs(block, index)
    for first, own_lead_s in zip(index[blocked].tolist(), lead_s[blocked].tolist(), strict=True):
        for one in range(first, _end_of_halving(block, first)):
            found[one] = time_s[one : one + 1] + rr_s[one] / 2 - own_lead_s
    return found


def _doubled_intervals(block: Block, atria: Atria) -> Indices:
    """Those twice as long as the steady, fast ones before them, after which the beats still keep to that pace."""
    rr_s = block.timeline.rr_s
    index = BEATS_BEFORE + np.flatnonzero(rr_s[BEATS_BEFORE:-BEATS_AFTER] > 2 * PP_S[0])
    index = index[(rr_s[index - 1] < PP_S[1]) & (rr_s[index] > 1.5 * rr_s[index - 1])]
    around = index[:, None] + np.arange(-BEATS_BEFORE, BEATS_AFTER + 1)
    cycles = rr_s[around] / rr_s[around[:, :BEATS_BEFORE]].mean(axis=1, keepdims=True)
    single, double = np.abs(cycles - 1) < ON_PACE, np.abs(cycles / 2 - 1) < ON_PACE
    keeps_pace = single[:, :BEATS_BEFORE].all(axis=1) & double[:, BEATS_BEFORE] & (single | double).all(axis=1)
    return np.asarray(index[keeps_pace & (atria.conducted[around] & block.timeline.whole[around]).all(axis=1)])


def _holds_p_wave(block: Block, atria: Atria, index: Indices, lead_s: Floats) -> Mask:
    time_s, earlier = block.timeline.beats.time_s, index[:, None] - _LAST_BEATS
    after_s = block.timeline.rr_s[earlier].mean(axis=1) - lead_s
    p_wave, own = shapes_at(block, time_s[index + 1] - lead_s), shapes_at(block, time_s[index] + after_s)
    usual = np.mean([shapes_at(block, time_s[beats] + after_s) for beats in earlier.T], axis=0)
    power = dot(p_wave, p_wave)
    is_copy = (norm(own - usual) < UNLIKE * norm(p_wave)) & (dot(usual - own, p_wave) < LACKING * power)
    return is_copy & (dot(own, p_wave) > PRESENT * power) & is_large_enough(p_wave, atria.height[index + 1])


def _stays_halved(block: Block, index: Indices) -> Mask:
    """The beats before it must be normal, since the end of an SVT can also halve the rate."""
    timeline = block.timeline
    stays = np.array([_end_of_halving(block, first) - first > BEATS_AFTER for first in index.tolist()])
    return np.asarray(stays & (timeline.beats.label[index[:, None] - np.arange(BEATS_BEFORE)] == N).all(axis=1))


def _holds_no_qrs(block: Block, index: Indices) -> Mask:
    opening_s = block.timeline.beats.time_s[index]
    due = steepest_slopes(block, opening_s + block.timeline.rr_s[index] / 2)
    return due < STEEPEST_AFTER_BLOCKED_P * steepest_slopes(block, opening_s)


def _end_of_halving(block: Block, first: int) -> int:
    """The block goes on for as long as the rate makes no jump. Its end is the first interval that is not part of it."""
    timeline = block.timeline
    rr_s = timeline.rr_s[first:]
    goes_on = (np.abs(rr_s[1:] / rr_s[:-1] - 1) < 2 * ON_PACE) & (rr_s[1:] > 2 * PP_S[0]) & (rr_s[1:] < SLOWEST_RR_S)
    return first + 1 + int(np.r_[goes_on & timeline.whole[first + 1 :], False].argmin())
