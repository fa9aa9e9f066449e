"""Escape rhythms: slow beats with no P wave of their own, as in junctional rhythm and complete AV block."""

import numpy as np
from numpy.typing import NDArray

from classifier.beats.arrays import crests, dot, norm, unit
from classifier.rhythm import spans
from classifier.rhythm.atrial import FEWEST_CLEAR, Atria, has_clear_p_wave
from classifier.rhythm.blocks import FS_HZ, PAD, Block
from classifier.rhythm.dropped_beats import IN_A_ROW, SHORTEST_PP_S
from classifier.rhythm.intervals import SURE_P, average_beats, waves_of
from classifier.rhythm.p_wave_search import U_WAVE_S
from classifier.rhythm.spans import Floats, Mask, Spans
from classifier.rhythm.timeline import Timeline, running_median
from classifier.waves import Waves

Indices = NDArray[np.intp]

SMALLEST_P = 0.025  # of the QRS's height
ESCAPE_RR_S = 0.92  # 65 bpm
MARCHING_RR_S = 1.0  # any faster, too little lies between a T wave and the next beat to follow the P waves
STEADY_RR_CHANGE = 0.05  # mean change between an escape rhythm's intervals
SHORTEST_ESCAPE_S = 5.0
LONGEST_UNSEEN_S = 4.5  # from the beat before a gap to the one after it
HIGHEST_BEAT_NOISE = 0.2  # beats that stray further from their average may hide their P waves in noise
WIDEST_S = 0.16  # allows for bundle branch block
SHORTEST_PR_S = 0.11
LACKING = 0.25  # beats with less than this share of the usual P wave are looked at closely
GONE = 0.35  # of the usual P wave's size, whatever the shape; more takes a P wave that shrinks for junctional rhythm
FLAT, NEARLY_FLAT = 0.006, 0.012  # of the QRS's height; more takes sinus rhythm with faint P waves for junctional
SLOWER = 1.3  # the sinus node seldom slows so much at once
RETROGRADE_S, MOVED_S = 0.06, 0.04  # from such a P wave's peak to the QRS, and how much less than usual that must be
GROUP_BEATS = 14
MOST_CONFIRMED = 12  # spans in a block, the longest first, since each costs a closer look
P_WAVE_CONTRAST = 5.0  # a marching P wave against the rest of the trace
_P_KERNEL = np.hanning(13) / np.hanning(13).sum()
_P_KERNEL = np.pad(_P_KERNEL, 8) - np.hanning(29) / np.hanning(29).sum()
_P_KERNEL *= 2.5  # so that a P wave keeps about its height


def escape_rhythms(block: Block, atria: Atria, blocked_p_s: Floats | None = None) -> tuple[Floats, Spans]:
    """Slow, steady beats without their P wave: junctional rhythm with its confidence, and complete block.

    It is complete block if P waves march on at their own pace, or if many intervals hold one of `blocked_p_s`.
    """
    found = spans.runs(_escape_beats(block, atria))
    time_s = block.timeline.beats.time_s
    length_s = time_s[found[:, 1] - 1] - time_s[found[:, 0]]
    longest = np.argsort(-length_s)[:MOST_CONFIRMED]
    dissociated, junctional, groups = [], [], []
    for first, stop in found[longest[length_s[longest] >= SHORTEST_ESCAPE_S]].tolist():
        span_s = time_s[[max(first - 1, 0), stop - 1]] + block.start_s
        middle, *others = _groups(first, stop)
        if any(_p_waves_march(block, atria, beats) for beats in (middle, *others)):
            dissociated.append(span_s)
            continue
        blocked = 0 if blocked_p_s is None else spans.contain(span_s, blocked_p_s).sum()
        is_block = blocked >= max((stop - first) / 4, IN_A_ROW)
        if not is_block and not _is_clean(atria, middle):
            continue
        slower = _is_slower_than_before(block, first, middle)
        if not all(_p_wave_is_gone(block, atria, beats, slower=slower) for beats in (middle, *others)):
            continue
        if is_block:
            dissociated.append(span_s)
        else:
            junctional.append((*span_s, slower))
            groups.append(middle)
    rows = np.reshape(junctional, (-1, 3))
    if groups:
        waves = waves_of(average_beats(block, groups), block.fs_hz)
        rows[:, 2] = _junctional_confidence(waves, rows[:, 2] > 0, block.fs_hz)
    return rows[rows[:, 2] > 0], spans.merge(dissociated)


def _is_slower_than_before(block: Block, first: int, beats: Indices) -> bool:
    """An escape rhythm takes over because the sinus node has failed, so the rate falls as the P wave goes."""
    rr_s = block.timeline.rr_s
    before_s = rr_s[max(first - GROUP_BEATS, 0) : max(first - 2, 0)]
    return len(before_s) > 2 and bool(np.median(rr_s[beats[:-1]]) > SLOWER * np.median(before_s))


def _groups(first: int, stop: int) -> list[Indices]:
    """The beats that are looked at closely: in the middle of a run, and in a long run on each side of that too."""
    shares = (0.5, 0.15, 0.85) if stop - first >= 2 * GROUP_BEATS else (0.5,)
    return [np.arange(first, stop)[round(at * max(stop - first - GROUP_BEATS, 0)) :][:GROUP_BEATS] for at in shares]


def _is_clean(atria: Atria, beats: Indices) -> bool:
    return bool(atria.conducted[beats].mean() > 0.8 and np.median(atria.noise[beats]) < HIGHEST_BEAT_NOISE)


def _seen_intervals(timeline: Timeline) -> tuple[Floats, Mask]:
    """For each beat, the last whole interval up to it; and whether any gap before it is too short to end a rhythm."""
    latest = np.maximum.accumulate(np.where(timeline.whole, np.arange(len(timeline.whole)), timeline.whole.argmax()))
    follows = timeline.whole | ((timeline.rr_s < LONGEST_UNSEEN_S) & timeline.whole.any())
    return timeline.rr_s[np.r_[latest[0], latest]], np.r_[True, follows]


def _escape_beats(block: Block, atria: Atria) -> Mask:
    """Beats in a slow, steady run that lack the P wave usual in this lead, or have none that repeats."""
    timeline = block.timeline
    if len(timeline.rr_s) < 4:
        return np.zeros(len(timeline.beats), bool)
    rr_s, follows = _seen_intervals(timeline)
    slow = (running_median(rr_s, 5) > ESCAPE_RR_S) & follows & ~timeline.beats.paced
    if not slow.any():
        return slow
    slow &= running_median(np.abs(np.diff(rr_s, prepend=rr_s[1])) / rr_s.clip(0.1), 5) < STEADY_RR_CHANGE
    repeats = dot(unit(atria.p_wave), unit(atria.usual_p))
    lacking = (running_median(repeats, 5) < 0.5) | (norm(atria.usual_p) < SMALLEST_P * atria.height)
    lead, clear = block.lead[block.cells.of_beat], has_clear_p_wave(atria)
    for one in np.unique(lead):
        if (own := (lead == one) & clear).sum() >= FEWEST_CLEAR:
            usual = np.median(atria.p_wave[own], axis=0)
            share = running_median(atria.p_wave @ usual / (usual @ usual + 1e-12), 5)
            lacking = np.where(lead == one, share < LACKING, lacking)
    return slow & lacking


def _p_wave_is_gone(block: Block, atria: Atria, beats: Indices, *, slower: bool) -> bool:
    """A P wave that only shrinks or changes its shape, as with posture or a wandering pacemaker, is still a P wave.

    It is gone if the trace is flat, or nearly so where the rate fell too; or if it has moved right up to the QRS.
    """
    lead = block.lead[block.cells.of_beat]
    same_lead = lead == lead[beats[0]]
    size, lead_s = _largest_wave(block, atria, beats)
    is_flat = size < (NEARLY_FLAT if slower else FLAT)
    if not is_flat and lead_s >= RETROGRADE_S:
        return False
    clear = np.flatnonzero(has_clear_p_wave(atria) & same_lead)
    if len(clear := clear[(clear < beats[0]) | (clear > beats[-1])]) < FEWEST_CLEAR:
        every = np.flatnonzero(same_lead)  # a P wave that is always faint must not pass for one that comes and goes
        return is_flat and (slower or _largest_wave(block, atria, every[:: len(every) // 100 + 1])[0] < FLAT)
    nearest = clear[np.argsort(np.abs(clear - beats[0]))[: 2 * GROUP_BEATS]]
    usual_size, usual_lead_s = _largest_wave(block, atria, nearest)
    is_retrograde = lead_s < min(RETROGRADE_S, usual_lead_s - MOVED_S) and usual_size > max(SMALLEST_P, size / 1.5)
    return is_retrograde or (size < GONE * usual_size and is_flat)


def _largest_wave(block: Block, atria: Atria, beats: Indices) -> tuple[float, float]:
    """In the median trace between the U wave and the QRS: its size against the QRS's, and its lead in seconds."""
    rr_s = np.median(block.timeline.rr_s[np.maximum(beats - 1, 0)])
    samples = round(np.clip(rr_s - U_WAVE_S - 0.1, 0.25, 0.45) * FS_HZ)
    rows = block.around(atria.onset_s[beats], samples + len(_P_KERNEL) // 2, 0)
    trace = np.median(rows - rows.mean(axis=1, keepdims=True), axis=0)
    bend = np.abs(np.convolve(np.pad(trace, (0, len(_P_KERNEL) // 2), "edge"), _P_KERNEL, "valid"))[:-3]
    return float(bend.max() / np.median(atria.height[beats])), float((samples - bend.argmax()) / FS_HZ)


def _p_waves_march(block: Block, atria: Atria, beats: Indices) -> bool:
    """Whether, with the average beat taken away, spikes remain at a steady pace faster than the beats'."""
    time_s = block.timeline.beats.time_s[beats]
    rr_s = float(np.median(np.diff(time_s)))
    if rr_s < MARCHING_RR_S:
        return False
    at, before, after = np.rint(time_s * FS_HZ).astype(np.intp), round(0.12 * FS_HZ), round(0.6 * FS_HZ)
    rows = block.around(time_s, before, after)
    rest = block.padded[PAD + at[0] - before : PAD + at[-1] + after].copy()
    places = (at - at[0])[:, None] + np.arange(before + after)
    rest[places] -= np.median(rows, axis=0)
    bend = np.convolve(rest, _P_KERNEL, "same")
    bend[places[:, : 2 * before + 6]] = 0
    return any(_keep_own_pace(sign * bend, at - at[0] + before, atria.height[beats].mean()) for sign in (1, -1))


def _keep_own_pace(bend: Floats, beats: Indices, height: float) -> bool:
    peaks = crests(bend, round(0.3 * FS_HZ))
    if len(peaks) < len(beats):
        return False
    usual = np.median(np.sort(bend[peaks])[-len(beats) :])
    peaks = peaks[bend[peaks] > 0.55 * usual]
    if len(peaks) < max(len(beats), 6) or usual < max(
        SMALLEST_P * height, P_WAVE_CONTRAST * np.median(np.abs(bend[bend != 0]))
    ):
        return False
    pp = np.quantile(np.diff(peaks), 0.35)
    steps = np.diff(peaks) / pp
    on_pace = np.abs(steps - np.round(steps).clip(1, 3)) < 0.12
    since_beat = peaks - beats[np.searchsorted(beats, peaks).clip(1) - 1]
    locked = np.abs(np.exp(2j * np.pi * since_beat / pp).mean()) > 0.8
    faster = SHORTEST_PP_S * FS_HZ < pp < 0.85 * np.median(np.diff(beats))
    return bool(on_pace.mean() >= 0.85 and faster and not locked)


def _junctional_confidence(waves: Waves, slower: Mask, fs_hz: float) -> Floats:
    """Of narrow average beats with no P wave, one too close to have been conducted, or a fall in rate; else 0."""
    narrow = (waves.qrs_on >= 0) & (waves.qrs_end - waves.qrs_on < WIDEST_S * fs_hz)
    close = (waves.p_on >= 0) & (waves.qrs_on - waves.p_on < SHORTEST_PR_S * fs_hz)
    likely = close | (slower & (waves.p_confidence < SURE_P))
    return np.select([~narrow, waves.p_confidence < 0.25, likely], [0.0, 1 - waves.p_confidence, 0.7], 0.0)
