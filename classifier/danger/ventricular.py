"""VT and VF from the network's frames, and the beats of a VT where the detector lost them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from classifier.beats.arrays import Floats, Indices, centred, crests, snippets
from classifier.danger.frames import LIKELY, POSSIBLE, Frames, best_lead
from classifier.danger.network import ORDINARY, VF
from classifier.danger.reader import read_leads
from classifier.danger.view import FS_HZ, autocorrelation, bridge, waves_of
from classifier.result import Beats, Labelled, N, S, V
from classifier.rhythm import spans
from classifier.rhythm.episodes import TACHYCARDIA_BPM, VT_BEATS
from classifier.rhythm.spans import Mask, Spans
from recording.model import Recording

RUN_S, LONG_S = 1.3, 4.0  # the probability is averaged over this for a short run, and for what could be urgent
NAMED = 0.7  # lower names more true runs, and more artefacts
NAMED_AGAINST_BEATS = 0.88  # needed where they show no ventricular beat, or only a couplet
NAMED_IN_NOISE = 0.93  # and where the beats around are disturbed
NAMED_WITH_BEATS = 0.3  # enough where the beat classes show a run as well
SUSPECT = 0.27, 0.6  # in a clean trace, and among artefacts; lower misses less, and sends more of them to a person
SUSPECT_AGAINST_BEATS, SURE_BEAT = 0.55, 0.6  # needed where beats of this confidence show no run
SURE = 0.85
SUSTAINED_S = 30.0  # the usual rhythm stays suspect if it lasts this long, since a slow VT may be what is usual
USUAL_BEATS, USUAL_RUN_BEATS = 60, 5  # that make a shape the patient's usual one, and that end an event
BREAK_S = 4.0  # an event goes on through a disturbance this long, unless ordinary beats show in it
RESTING_RR_S, RESTING_BEATS = 0.65, 20
SLOW_VT_SURE = 0.8  # over the whole of it; lower makes more bundle branch block urgent, higher more slow VT suspect
SLOW_VT_BPM, FASTEST_VT_BPM = 140.0, 250.0
MOST_CRESTS = 1.6  # for each of the detector's beats; with more, it saw only every second beat
POLYMORPHIC = 0.4  # the share of the waves' energy that their common shape leaves unexplained
_PIECE_S = 5.0  # over which a VT is taken to keep one pace
_APART_S, _LONGEST_RR_S = 0.18, 0.75  # the least and the most between two beats of a run
_VIEW_HZ = FS_HZ / 2


@dataclass(frozen=True)
class Ventricular:
    beats: Beats
    """All of the recording's, with those of each VT as ventricular."""
    vt: Spans
    vf: Spans
    polymorphic: Spans
    suspect: Spans


@dataclass(frozen=True)
class _Waves:
    crests_s: Floats
    unexplained: float


def find_ventricular(recording: Recording, labelled: Labelled, frames: Frames, noisy: Spans) -> Ventricular:
    share = frames.ventricular
    possible, likely = (frames.where(share > least, bridge_s=0.3) for least in (POSSIBLE, LIKELY))
    usual = _usual_rhythm(labelled.beats, likely)
    long = _long_events(frames, spans.subtract(possible, usual), spans.subtract(likely, usual), usual)
    short = spans.subtract(likely, spans.merge(long, usual))
    needed = np.where(_ventricular_beats(labelled.beats, short) >= VT_BEATS, NAMED_WITH_BEATS, NAMED)
    needed[spans.covered_s(noisy, *short.T) > 0] = NAMED_IN_NOISE
    short = short[frames.peak(share, short, RUN_S) >= needed]
    vf = _fibrillation(frames, long)
    beats, vt, flutter, polymorphic, runs = labelled.beats, [], [], [], []
    conducted = _conducted_families(beats)
    for start_s, end_s in spans.merge(spans.subtract(long, vf), short).tolist():
        if _may_be_conducted(labelled.beats, conducted, start_s, end_s, frames):
            continue
        if end_s - start_s < LONG_S and (run := _plain_run(beats, start_s, end_s)):
            runs.append(run)
            vt.append((start_s, end_s))
            continue
        waves = _measure_waves(recording, best_lead(labelled, start_s), start_s, end_s)
        is_long = end_s - start_s >= (LONG_S if spans.contain(long, (start_s + end_s) / 2) else 2 * LONG_S)
        if is_long and _rate_bpm(waves.crests_s) > FASTEST_VT_BPM:
            flutter.append((start_s, end_s))
        elif run := _beats_of_run(beats, start_s, end_s, waves.crests_s, frames):
            runs.append(run)
            vt.append((start_s, end_s))
            polymorphic += [(start_s, end_s)] if is_long and waves.unexplained > POLYMORPHIC else []
    named = spans.merge(vt, vf, flutter)
    unsure = spans.subtract(possible, spans.merge(named + np.array([-1, 1]), usual[spans.lengths(usual) < SUSTAINED_S]))
    beside = (unsure[:, :1] - np.array([LONG_S, 0.5]), unsure[:, 1:] + np.array([0.5, LONG_S]))
    disturbed = np.mean([frames.mean(frames.disturbed + (frames.shares.sum(axis=1) == 0), side) for side in beside], 0)
    is_burst = (spans.lengths(unsure) < LONG_S) & (disturbed < POSSIBLE)
    disturbed += 2 * frames.mean(frames.disturbed, unsure) * is_burst
    needed = np.maximum(np.interp(disturbed, [0, 1], SUSPECT), SUSPECT_AGAINST_BEATS * _shows_no_run(beats, unsure))
    unsure = unsure[frames.peak(share, unsure, RUN_S) >= needed]
    return Ventricular(
        _with_runs(beats, runs), spans.merge(vt), spans.merge(vf, flutter), spans.merge(polymorphic), unsure
    )


def _usual_rhythm(beats: Beats, likely: Spans) -> Spans:
    """Where normal beats go on at no great rate, in a shape that the network takes for ordinary elsewhere.

    In a patient whose usual beat is very wide, it would otherwise join short runs into minutes of VT or VF.
    """
    normal = (beats.label == N) & (beats.family >= 0)
    ordinary = np.bincount(beats.family[normal & ~spans.contain(likely, beats.time_s)])
    at = np.flatnonzero(normal & np.isin(beats.family, np.flatnonzero(ordinary >= USUAL_BEATS)))
    steps, waits_s = np.diff(at), np.diff(beats.time_s[at])
    goes_on = (steps <= 3) & (waits_s / steps > 60 / SLOW_VT_BPM) & (waits_s / steps < 2 * RESTING_RR_S)
    found = spans.runs(goes_on)
    return beats.time_s[at[found[found[:, 1] - found[:, 0] >= USUAL_RUN_BEATS - 1]]].reshape(-1, 2)


def _shows_no_run(beats: Beats, stretches: Spans) -> Mask:
    """Whether sure beats fill each short stretch, and no three in a row could be ventricular."""
    found = np.zeros(len(stretches), bool)
    for index in np.flatnonzero(spans.lengths(stretches) < 2 * LONG_S):
        start_s, end_s = stretches[index] + np.array([-_LONGEST_RR_S, _LONGEST_RR_S])
        own = beats.select(slice(*np.searchsorted(beats.time_s, [start_s, end_s])))
        odd = (own.label > S) | (own.confidence < SURE_BEAT)
        unbroken = np.diff(own.time_s, prepend=start_s, append=end_s).max() < 2 * _LONGEST_RR_S
        found[index] = unbroken and np.diff(spans.runs(odd)).max(initial=0) < VT_BEATS
    return found


def _long_events(frames: Frames, possible: Spans, likely: Spans, usual: Spans) -> Spans:
    breaks = np.column_stack([possible[:-1, 1], possible[1:, 0]])
    unbroken = (spans.lengths(breaks) <= BREAK_S) & (frames.mean(frames.shares[:, ORDINARY], breaks) < POSSIBLE)
    events = spans.merge(possible, breaks[unbroken & (spans.covered_s(usual, *breaks.T) == 0)])
    events = events[frames.peak(frames.ventricular, events, LONG_S) >= SURE]
    first, stop = np.searchsorted(likely[:, 0], events.T - 1e-6)
    first, stop = first[stop > first], stop[stop > first]
    return spans.subtract(np.column_stack([likely[first, 0], likely[stop - 1, 1]]), frames.dead)


def _fibrillation(frames: Frames, long: Spans) -> Spans:
    """What is left of an event beside its VF is VT only if it lasts."""
    around = frames.middle_s[:, None] + np.array([-LONG_S, LONG_S]) / 2
    chaotic = 2 * frames.mean(frames.shares[:, VF], around) > frames.mean(frames.ventricular, around)
    vf = frames.where(chaotic & spans.contain(long, frames.middle_s))
    rest = spans.subtract(long, vf[spans.lengths(vf) >= LONG_S])
    whole_event = spans.covered_s(long, *(rest + np.array([-0.1, 0.1])).T) < spans.lengths(rest) + 0.05
    vf = spans.subtract(long, rest[(spans.lengths(rest) >= LONG_S) | whole_event])
    return vf[spans.lengths(vf) > 1e-3]


def _conducted_families(beats: Beats) -> Indices:
    """The shapes that this patient's normal beats have at a resting rate."""
    resting = (beats.label[1:] == N) & (np.diff(beats.time_s) > RESTING_RR_S) & (beats.family[1:] >= 0)
    return np.flatnonzero(np.bincount(beats.family[1:][resting]) >= RESTING_BEATS)


def _may_be_conducted(beats: Beats, conducted: Indices, start_s: float, end_s: float, frames: Frames) -> bool:
    """A bundle branch block at speed looks like VT. It is no more than suspect if the beat classes call it normal, and
    it has the patient's resting shape, or the network has some doubt of a long, slow one or one with no resting shape
    to compare it with."""
    own = beats.select(slice(*np.searchsorted(beats.time_s, [start_s, end_s])))
    if len(own) < max(end_s - start_s, VT_BEATS) or np.mean(own.label == V) > 0.2:
        return False
    needed = 0.0
    if end_s - start_s > 3 * LONG_S and _rate_bpm(own.time_s) < SLOW_VT_BPM:
        needed = SLOW_VT_SURE
    elif end_s - start_s > LONG_S and not len(conducted):
        needed = SURE
    in_doubt = frames.mean(frames.ventricular, np.array([[start_s, end_s]]))[0] < needed
    return bool(in_doubt or np.isin(own.family, conducted).mean() > 0.8)


def _ventricular_beats(beats: Beats, stretches: Spans) -> Floats:
    return np.diff(np.searchsorted(beats.time_s[beats.label == V], stretches + np.array([-0.3, 0.3])))[:, 0]


def _rate_bpm(time_s: Floats) -> float:
    return 60 * (len(time_s) - 1) / float(np.ptp(time_s)) if len(time_s) >= VT_BEATS else 0.0


def _plain_run(beats: Beats, start_s: float, end_s: float) -> Beats | None:
    """The detector's own beats, if they are fast, surely ventricular and fill the stretch."""
    own = beats.select(slice(*np.searchsorted(beats.time_s, [start_s - 0.1, end_s])))
    unbroken = np.diff(own.time_s, prepend=start_s, append=end_s).max() < _LONGEST_RR_S
    plain = (
        unbroken and _rate_bpm(own.time_s) > TACHYCARDIA_BPM and (own.label == V).all() and own.confidence.mean() > SURE
    )
    return own if plain else None


def _with_runs(beats: Beats, runs: list[Beats]) -> Beats:
    if not runs:
        return beats
    taken = spans.merge([run.time_s[[0, -1]] + np.array([-_APART_S, _APART_S]) for run in runs])
    own = Beats(**{name: np.concatenate([vars(run)[name] for run in runs]) for name in vars(beats)})
    own = own.select(np.diff(own.time_s, prepend=-1) > _APART_S / 2)
    return beats.select(~spans.contain(taken, beats.time_s)).merged(own)


def _beats_of_run(beats: Beats, start_s: float, end_s: float, crests_s: Floats, frames: Frames) -> Beats | None:
    """The detector's beats, with crests in the holes between them; or the crests alone, if it lost too many.

    None if they are too slow for VT, or the beat classes gainsay it and the network is not sure.
    """
    first, stop = np.searchsorted(beats.time_s, [start_s - 0.1, end_s])
    own, confidence = beats.select(slice(first, stop)), frames.mean(frames.ventricular, np.array([[start_s, end_s]]))[0]
    confidence = max(confidence, NAMED)
    if len(own) < VT_BEATS or len(crests_s) > MOST_CRESTS * len(own):
        run = Beats.at(crests_s, V, confidence)
    else:
        usual = np.isin(own.family, beats.family[max(first - 3, 0) : first])
        at_edge = np.isin(own.time_s, own.time_s[[0, -1]]) & (len(own) > VT_BEATS + 1)
        captured = frames.mean(frames.shares[:, ORDINARY], own.time_s[:, None] + np.array([-0.1, 0.2])) > LIKELY
        changed = (own.label != V) & ~(usual & at_edge) & ~captured
        peak = frames.peak(frames.ventricular, np.array([[start_s, end_s]]), RUN_S)[0]
        is_least = len(crests_s) <= len(own) == VT_BEATS
        if changed.any() and (is_least or not (own.label == V).any()) and peak < NAMED_AGAINST_BEATS:
            return None
        label = np.where(changed, V, own.label).astype(np.uint8)
        sureness = np.where(label == V, np.maximum(own.confidence * ~changed, confidence), own.confidence)
        stops_s = np.r_[start_s - _APART_S, own.time_s, end_s + _APART_S]
        holes = np.column_stack([stops_s[:-1] + _APART_S, stops_s[1:] - _APART_S])[np.diff(stops_s) >= _LONGEST_RR_S]
        lost = Beats.at(crests_s[spans.contain(holes, crests_s)], V, confidence)
        run = replace(own, label=label, confidence=sureness.astype(np.float32)).merged(lost)
    return run if _rate_bpm(run.time_s) > TACHYCARDIA_BPM else None


def _measure_waves(recording: Recording, lead: int, start_s: float, end_s: float) -> _Waves:
    edges_s = np.linspace(start_s, end_s, max(round((end_s - start_s) / _PIECE_S), 1) + 1)
    found, unexplained, margin, upward = [np.empty(0)], [], round(_VIEW_HZ), None
    for first_s, last_s in pairwise(edges_s):
        (mv,) = read_leads(recording, [lead], first_s - 1, round((last_s - first_s + 2) * FS_HZ))
        waves = waves_of(bridge(mv)[0])
        own = waves[margin:-margin] - waves[margin:-margin].mean()
        upward = np.mean(own**3) > 0 if upward is None else upward
        period = _period(own)
        tops = crests(waves if upward else -waves, round(0.6 * period))
        tops = tops[(tops >= margin) & (tops < len(waves) - margin)]
        found.append(first_s + (tops - margin) / _VIEW_HZ)
        if len(tops) >= VT_BEATS:
            cycles = centred(snippets(waves, tops, period // 2, period // 2))
            left = np.square(cycles - np.median(cycles, axis=0)).sum(axis=1) / (np.square(cycles).sum(axis=1) + 1e-12)
            unexplained.append(np.median(left))
    crests_s = np.concatenate(found)
    return _Waves(crests_s[np.diff(crests_s, prepend=-1) > 0.1], float(np.median(unexplained or [0])))


def _period(waves: Floats) -> int:
    """In samples: the shortest wait, from 0.16 to 0.66 s, after which the waves are about as alike as they get."""
    lags = np.arange(round(0.16 * _VIEW_HZ), round(0.66 * _VIEW_HZ))
    alike = autocorrelation(waves, lags[-1])
    return int(lags[(alike[lags] / (alike[0] + 1e-12) - 0.4 * lags / _VIEW_HZ).argmax()])
