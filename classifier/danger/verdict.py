"""The beats and unreadable spans as the danger network corrects them, and the events that it finds."""

from dataclasses import dataclass, replace

import numpy as np

from classifier.beats.arrays import Floats
from classifier.danger.asystole import false_pauses, find_asystole
from classifier.danger.capture import uncaptured_spikes
from classifier.danger.doubt import NO_SIGNAL, beating_spans, doubtful_spans, without_signal
from classifier.danger.frames import Frames, judge_frames
from classifier.danger.network import NO_HEART, ORDINARY, Weights
from classifier.danger.rhythmic import rhythmic_noise
from classifier.danger.ventricular import find_ventricular
from classifier.result import Beats, Episode, Labelled, N, V
from classifier.rhythm import spans
from classifier.rhythm.episodes import VT_BEATS, fast_runs, find_vt
from classifier.rhythm.spans import Spans
from classifier.rhythm.timeline import STRIP_S, Timeline
from classifier.vocabulary import EpisodeKind
from recording.model import Recording

DISTURBED = 0.6  # above it, beats start no run and give no extreme rate
INTERFERENCE, INTERFERENCE_S = 0.7, 3.0  # so sure for so long, what passed for beats is no ECG
CONTRADICTED, CONTRADICTED_S = 0.15, 10.0  # a run of ventricular beats so long that looks so little like VT is suspect
BURIED_S, BURIED_BREAK_S = 10.0, 3.0  # of fast ventricular beats, and the longest break that noise may make in them
SLIVER_S = 1.0  # less of an event than this, beside a gap, is the edge of the gap
SUSPECT_PAUSE_S = 5.0  # a wait between beats so long is suspect, even if the network sees no standstill in it


@dataclass(frozen=True)
class Verdict:
    labelled: Labelled
    vt: Spans
    vf: Floats
    """Rows of start, end and confidence."""
    polymorphic: Spans
    asystole: Spans
    suspect_ventricular: Spans
    suspect_asystole: Spans
    disturbed: Spans
    uncaptured_s: Floats


def judge_danger(recording: Recording, labelled: Labelled, overloads: Spans, noisy: Spans, weights: Weights) -> Verdict:
    """`overloads` are silences in which the amplifier was thrown off its range; `noisy` is readable but disturbed."""
    duration_s, labelled = recording.duration_s, _with_unreadable(labelled, spans.merge(overloads), "saturation")
    timeline = _timeline(labelled, duration_s)
    calm = beating_spans(timeline, noisy)
    frames = judge_frames(recording, labelled, doubtful_spans(labelled, timeline), calm, weights)
    absent = spans.merge(without_signal(labelled.unreadable), [(-1, 0), (duration_s, duration_s + 1)])
    fast = find_ventricular(recording, labelled, frames, spans.merge(noisy))
    vt, vf = spans.subtract(fast.vt, absent), spans.subtract(fast.vf, absent)
    vf = vf[spans.lengths(vf) >= SLIVER_S]
    still = find_asystole(fast.beats, frames, spans.merge(vt, vf), absent, spans.merge(overloads))
    asystole = still.pauses
    named = spans.merge(vt, vf, asystole)
    read = spans.merge(vt + np.array([-0.15, 0.15]), vf, asystole)
    labelled = replace(labelled, beats=still.beats, unreadable=_without(labelled.unreadable, read))
    labelled = _with_unreadable(labelled, spans.subtract(_interference(frames, duration_s), named), "noise")

    timeline = _timeline(labelled, duration_s, vf)
    hidden, unquiet = false_pauses(recording, timeline, frames)
    unquiet = spans.subtract(unquiet, named)
    labelled = _with_unreadable(_with_unreadable(labelled, hidden, "gap"), unquiet, "noise")
    contradicted = spans.subtract(_contradicted_runs(timeline, frames), named)
    buried = _buried_runs(timeline, spans.merge(named, contradicted))
    buried = spans.merge(buried, spans.subtract(rhythmic_noise(recording, labelled, frames), named))
    if duration_s <= STRIP_S and spans.lengths(contradicted).sum() > duration_s / 2:
        labelled, contradicted = replace(labelled, beats=_as_conducted(labelled.beats)), spans.empty()
    runs = spans.of_episodes(find_vt(timeline, np.ones(len(timeline.beats), bool), spans.empty()))
    without_run = vt[spans.covered_s(runs, *vt.T) == 0]
    disturbed = spans.merge(frames.where(frames.disturbed > DISTURBED), contradicted + np.array([-0.1, 0.1]))
    return Verdict(
        labelled,
        vt,
        np.column_stack([vf, frames.mean(frames.ventricular, vf)]),
        fast.polymorphic,
        asystole,
        spans.subtract(spans.merge(fast.suspect, contradicted, without_run, buried), absent),
        spans.subtract(spans.merge(still.suspect, unquiet[spans.lengths(unquiet) > SUSPECT_PAUSE_S]), absent),
        spans.subtract(disturbed, spans.merge(absent, read)),
        uncaptured_spikes(recording, labelled, timeline, asystole, calm),
    )


def _timeline(labelled: Labelled, duration_s: float, *beatless: Spans) -> Timeline:
    return Timeline(labelled.beats, spans.merge(spans.of_episodes(labelled.unreadable), *beatless), duration_s)


def _interference(frames: Frames, duration_s: float) -> Spans:
    share = frames.shares[:, NO_HEART]
    found = frames.where(share > 0.3, bridge_s=INTERFERENCE_S).clip(0, duration_s)
    return found[frames.peak(share, found, INTERFERENCE_S) > INTERFERENCE]


def _contradicted_runs(timeline: Timeline, frames: Frames) -> Spans:
    found = fast_runs(timeline, timeline.beats.label == V, 8)
    long = spans.lengths(found) >= min(CONTRADICTED_S, timeline.duration_s / 2)
    ordinary = frames.mean(frames.shares[:, ORDINARY], found) > 0.5
    return found[long & ordinary & (frames.mean(frames.ventricular, found) < CONTRADICTED)]


def _buried_runs(timeline: Timeline, named: Spans) -> Spans:
    """Ventricular beats that race for so long are for a person to see, however like an artefact the trace looks."""
    runs = fast_runs(timeline, timeline.beats.label == V, VT_BEATS)
    found = spans.subtract(spans.merge(runs, bridge_s=BURIED_BREAK_S), named)
    return found[spans.covered_s(runs, *found.T) >= BURIED_S]


def _as_conducted(beats: Beats) -> Beats:
    """A strip of fast beats that all look ventricular had no usual beat to compare them with: the network decides."""
    return replace(beats, label=np.where(beats.label == V, N, beats.label).astype(np.uint8))


def _with_unreadable(labelled: Labelled, found: Spans, cause: str) -> Labelled:
    fresh = spans.subtract(found, spans.of_episodes(labelled.unreadable))
    added = (Episode(EpisodeKind.UNREADABLE, start_s, end_s, detail=cause) for start_s, end_s in fresh.tolist())
    return replace(labelled, unreadable=(*labelled.unreadable, *added))


def _without(unreadable: tuple[Episode, ...], read: Spans) -> tuple[Episode, ...]:
    kept = []
    for episode in unreadable:
        if episode.detail not in NO_SIGNAL and spans.covered_s(read, episode.start_s, episode.end_s) > 0:
            parts = spans.subtract(spans.of_episodes([episode]), read).tolist()
            kept += [replace(episode, start_s=start_s, end_s=end_s) for start_s, end_s in parts]
        else:
            kept.append(episode)
    return tuple(kept)
