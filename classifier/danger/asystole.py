"""Pauses from the network's frames. A live, quiet trace after good beats is a pause, however long."""

from dataclasses import dataclass

import numpy as np

from classifier.beats.arrays import Floats, neighbours
from classifier.bridging import bridged_spans
from classifier.danger.doubt import SILENCE_S
from classifier.danger.frames import LIKELY, POSSIBLE, Frames
from classifier.danger.network import ASYSTOLE, NO_HEART, ORDINARY
from classifier.danger.view import FRAME_S
from classifier.result import Beats, N
from classifier.rhythm import spans
from classifier.rhythm.spans import Mask, Spans
from classifier.rhythm.timeline import Timeline
from recording.model import Recording

NAMED = 0.7
NAMED_AGAINST_BEATS = 0.85  # needed where the detector counted several beats, which are then P waves or pacing spikes
SURE_BEAT, KNOWN_SHAPE_BEATS = 0.8, 30
SHORTEST_S = 1.5  # of quiet trace, which starts after the T wave
SUSPECT, SUSPECT_S = 0.5, 3.0
SUSPECT_AFTER_FAULT_S = 15.0  # an amplifier that was thrown off its range is quiet for a while
SUSPECT_AFTER_MOTION_S = 6.0  # motion alone throws none, and a patient who faints falls
CHOPPED_S = 4.0  # of quiet trace, in pieces; less could be a slow heart whose beats fell in the gaps
BREAK_S = 3.0  # a pause goes on through a disturbance this long, unless ordinary beats show in it
RESUMED_S = 60.0  # and a quiet trace that returns within this is the same arrest
BEAT_REACH_S = 2.0
"""A pause reaches from the beat before the quiet trace to the beat after it, if they are this near."""
_T_WAVE_S, _P_WAVE_S = 0.5, 0.2
_HIDING_S = 0.3  # a lost packet this near the middle of a double interval may have held the beat


@dataclass(frozen=True)
class Asystole:
    beats: Beats
    """All of the recording's, without the false ones in a pause."""
    pauses: Spans
    suspect: Spans


def find_asystole(beats: Beats, frames: Frames, ventricular: Spans, absent: Spans, overloads: Spans) -> Asystole:
    """`absent` are the gaps, with the time before and after the recording."""
    share = frames.shares[:, ASYSTOLE]
    quiet = spans.subtract(spans.merge(*(_sure(frames, beats, least) for least in (LIKELY, NAMED))), ventricular)
    quiet = spans.subtract(quiet[spans.lengths(quiet) >= SHORTEST_S / 2], absent)
    quiet = quiet[~_beats_go_on(beats, frames, quiet)]
    quiet = quiet[~_thrown(frames, quiet) & (spans.covered_s(overloads, *quiet.T) == 0)]
    named = quiet[_belongs_to_a_heart(frames, quiet, ventricular) & (spans.lengths(quiet) >= SHORTEST_S)]
    beats = beats.select(~spans.contain(named + np.array([0.1, -0.1]), beats.time_s))
    stuck = spans.subtract(frames.dead, spans.merge(absent + np.array([-FRAME_S, FRAME_S])))
    pauses = _reaching(frames, named, np.sort(np.r_[beats.time_s, absent.ravel()]))
    pauses = spans.subtract(pauses, spans.merge(stuck, absent, ventricular))
    unsure = spans.subtract(_joined(frames, frames.where(share > POSSIBLE)), spans.merge(pauses, ventricular))
    thrown = _thrown(frames, unsure) | (spans.covered_s(stuck, *(unsure - [BREAK_S, 0]).T) > 0)
    after_fault_s = np.where(thrown, SUSPECT_AFTER_FAULT_S, SUSPECT_AFTER_MOTION_S)
    lasts = spans.lengths(unsure) >= np.where(_after_fault(frames, unsure), after_fault_s, SUSPECT_S)
    needed = np.where(_beats_go_on(beats, frames, unsure), NAMED_AGAINST_BEATS, SUSPECT)
    suspect = lasts & (frames.peak(share, unsure, SUSPECT_S) >= needed)
    return Asystole(beats, pauses, spans.merge(unsure[suspect], _chopped(frames, beats, absent)))


def _chopped(frames: Frames, beats: Beats, absent: Spans) -> Spans:
    """Silences that gaps cut into pieces, each too short to count. The gaps add nothing to their length."""
    quiet = spans.subtract(frames.where(frames.shares[:, ASYSTOLE] > LIKELY), absent)
    breaks = np.column_stack([quiet[:-1, 1], quiet[1:, 0]])
    joining = (spans.lengths(breaks) <= BREAK_S) & (spans.covered_s(absent, *breaks.T) > 0)
    joining &= np.diff(np.searchsorted(beats.time_s, breaks))[:, 0] == 0
    found = spans.merge(quiet, breaks[joining])
    is_chopped = spans.covered_s(breaks[joining], *found.T) > 0
    return found[is_chopped & (spans.covered_s(quiet, *found.T) >= CHOPPED_S)]


def _sure(frames: Frames, beats: Beats, least: float) -> Spans:
    share = frames.shares[:, ASYSTOLE]
    quiet = frames.where(share > least)
    quiet = np.concatenate([quiet, _joined(frames, quiet)])
    counted = np.diff(np.searchsorted(beats.time_s, quiet + np.array([0.2, -0.2])))[:, 0]
    return quiet[frames.mean(share, quiet) >= np.where(counted > 1, NAMED_AGAINST_BEATS, NAMED)]


def _beats_go_on(beats: Beats, frames: Frames, quiet: Spans) -> Mask:
    """Whether sure beats, of a shape that the patient has elsewhere, fill a stretch. They have only become small."""
    if not len(quiet):
        return np.zeros(0, bool)
    sure = (beats.label == N) & (beats.confidence > SURE_BEAT) & (beats.family >= 0)
    elsewhere = sure & ~spans.contain(frames.where(frames.shares[:, ASYSTOLE] > POSSIBLE), beats.time_s)
    known = np.flatnonzero(np.bincount(beats.family[elsewhere]) >= KNOWN_SHAPE_BEATS)
    counts = np.diff(np.searchsorted(beats.time_s[sure & np.isin(beats.family, known)], quiet))[:, 0]
    return counts >= np.maximum(spans.lengths(quiet) / 2, 2)


def _joined(frames: Frames, quiet: Spans) -> Spans:
    breaks = np.column_stack([quiet[:-1, 1], quiet[1:, 0]])
    beating = frames.peak(frames.shares[:, ORDINARY] + frames.ventricular, breaks, 0.25) > LIKELY
    lost = spans.covered_s(frames.dead, *breaks.T) > 0
    return spans.merge(quiet, breaks[(spans.lengths(breaks) <= BREAK_S) & ~beating & ~lost])


def _belongs_to_a_heart(frames: Frames, quiet: Spans, ventricular: Spans) -> Mask:
    """An electrode comes off, and goes back on, with a disturbance. A heart stops or starts with none."""
    beating, starts, ends = frames.shares[:, ORDINARY] + frames.ventricular, quiet[:, :1], quiet[:, 1:]
    stops = frames.peak(beating, starts + np.array([-1.0, 0]), 0.75) > LIKELY
    resumes = (frames.peak(beating, ends + np.array([0, 1.0]), 0.75) > LIKELY) & ~_after_fault(frames, quiet)
    found = stops | resumes | (spans.covered_s(ventricular, starts[:, 0] - RESUMED_S, starts[:, 0]) > 0)
    for index in range(1, len(quiet)):
        found[index] |= found[index - 1] and quiet[index, 0] - quiet[index - 1, 1] <= RESUMED_S
    return found


def _after_fault(frames: Frames, quiet: Spans) -> Mask:
    return _thrown(frames, quiet) | (frames.peak(frames.disturbed, quiet[:, :1] + np.array([-3.0, 0]), 1) > NAMED)


def _thrown(frames: Frames, quiet: Spans) -> Mask:
    """Whether a quiet stretch opens with the step of an amplifier that is thrown off its range."""
    return frames.peak(frames.shares[:, NO_HEART], quiet[:, :1] + np.array([-1.0, 1.0]), 0.5) > LIKELY


def _reaching(frames: Frames, quiet: Spans, stops_s: Floats) -> Spans:
    """Out to the nearest stop on either side, but not across a beat that the detector missed.

    Where the beats beside it were lost as noise, it still takes in their T and P waves.
    """
    before = stops_s[(np.searchsorted(stops_s, quiet[:, 0] + 0.1) - 1).clip(0)]
    after = stops_s[np.searchsorted(stops_s, quiet[:, 1] - 0.1).clip(max=len(stops_s) - 1)]
    reached = np.column_stack([before, after])
    between = (np.column_stack([before + 0.7, quiet[:, 0] - 0.2]), np.column_stack([quiet[:, 1] + 0.3, after - 0.6]))
    beating = np.column_stack([frames.peak(frames.shares[:, ORDINARY], each, FRAME_S) > NAMED for each in between])
    beside = np.column_stack(
        [frames.peak(frames.shares[:, ORDINARY], quiet[:, [n]] + [-0.5, 0.5], 0.5) for n in (0, 1)]
    )
    at_least = quiet + np.array([-_T_WAVE_S, _P_WAVE_S]) * (beside > LIKELY)
    return spans.merge(np.where((np.abs(reached - quiet) <= BEAT_REACH_S) & ~beating, reached, at_least))


def false_pauses(recording: Recording, timeline: Timeline, frames: Frames) -> tuple[Spans, Spans]:
    """Long waits between two beats in which a lost packet hides a beat, and those that are not quiet."""
    long = np.flatnonzero(timeline.whole & (timeline.rr_s > SILENCE_S))
    waits = np.column_stack([timeline.beats.time_s[long], timeline.beats.time_s[long + 1]])
    inside = waits + np.array([_T_WAVE_S, -_P_WAVE_S])
    usual_s = np.median(neighbours(timeline.rr_s, 4, 4)[long], axis=1) if len(long) else np.empty(0)
    middles_s = waits.mean(axis=1).tolist()
    lost = np.array([len(bridged_spans(recording, at_s - _HIDING_S, at_s + _HIDING_S)) for at_s in middles_s], bool)
    hidden = lost & (spans.lengths(waits) < 2.5 * usual_s)
    return inside[hidden], inside[~hidden & (frames.mean(frames.shares[:, ASYSTOLE], inside) < POSSIBLE / 2)]
