"""Episodes from labelled beats and stored evidence. Nothing here reads the signal."""

from dataclasses import replace

import numpy as np

from classifier.limits import Limits
from classifier.result import Episode, F, N, S, V
from classifier.rhythm import spans
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.rate_spells import Spell, fast_spells, slow_spells
from classifier.rhythm.spans import Floats, Mask, Spans
from classifier.rhythm.timeline import Timeline, rounded
from classifier.vocabulary import EpisodeKind

TACHYCARDIA_BPM = 100.0
VT_BEATS = 3
SVT_BEATS = 4  # three early beats are counted as a run, but are too common to send a day to review
SUSTAINED_VT_BREAK_S = 2.0  # a capture beat or a missed beat does not end a VT
LONG_VT_BEATS = 6  # only runs this long are joined across a break, so that salvos never add up to a sustained VT
SHORT_VT_CONFIDENCE = 0.7  # of the beats of a shorter run; doubtful ones are mostly artefacts
UNSEEN_S = 30.0  # AF on both sides of a shorter unreadable stretch is one episode: its length guides treatment
PATTERN_CYCLES = 3
JUNCTIONAL_S = 10.0
BLOCK_BREAK_S = 10.0  # dropped beats closer than this are one episode
TWO_TO_ONE_CYCLES = 3

SECOND_DEGREE, TWO_TO_ONE, HIGH_GRADE, THIRD_DEGREE = "second degree", "2:1", "high grade", "third degree"
POLYMORPHIC, INTERRUPTED = "polymorphic", "part of a longer one that gaps interrupt"


def describe(kind: str, found: Spans, timeline: Timeline, confidence: Floats | None = None) -> list[Episode]:
    """Without a confidence, each episode has the mean of its beats'."""
    time_s = timeline.beats.time_s
    first, stop = np.searchsorted(time_s, found[:, 0]), np.searchsorted(time_s, found[:, 1], side="right")
    if confidence is None:
        total = timeline.confidence_so_far
        confidence = (total[stop] - total[first]) / np.maximum(stop - first, 1)
    rates = timeline.mean_bpm(found[:, 0], found[:, 1])
    return [
        Episode(kind, start_s, end_s, rounded(rate), count, round(sure, 2))
        for (start_s, end_s), rate, count, sure in zip(
            found.tolist(), rates.tolist(), (stop - first).tolist(), confidence.tolist(), strict=True
        )
    ]


def seen_in_signal(kind: str, rated: Floats, timeline: Timeline, least_s: float) -> list[Episode]:
    """The spans whose readable length suffices. Long noise splits AF, but does not restart its clock."""
    readable_s = spans.lengths(rated) - spans.covered_s(timeline.beatless, rated[:, 0], rated[:, 1])
    rated = rated[timeline.lasting(readable_s, least_s)]
    whole = spans.merge(rated[:, :2])
    seen = spans.subtract(whole, timeline.beatless)
    seen = spans.merge(seen[np.isfinite(timeline.mean_bpm(seen[:, 0], seen[:, 1]))], bridge_s=UNSEEN_S)
    parts = spans.subtract_rated(rated, spans.subtract(whole, seen))
    return describe(kind, parts[:, :2], timeline, parts[:, 2])


def find_fibrillation(evidence: Evidence, unreadable: Spans) -> list[Episode]:
    parts = spans.subtract_rated(evidence.vf, unreadable).tolist()
    return [Episode(EpisodeKind.VF, start_s, end_s, confidence=round(sure, 2)) for start_s, end_s, sure in parts]


def find_atrial(timeline: Timeline, evidence: Evidence, limits: Limits) -> list[Episode]:
    return [
        *seen_in_signal(EpisodeKind.AF, evidence.af, timeline, limits.af_s),
        *seen_in_signal(EpisodeKind.FLUTTER, evidence.flutter, timeline, limits.af_s),
    ]


def find_from_beats(timeline: Timeline, evidence: Evidence, trusted: Mask, limits: Limits) -> list[Episode]:
    """`trusted` marks the beats whose class may start an episode."""
    return [
        *find_vt(timeline, trusted, evidence.polymorphic),
        *_svt(timeline, trusted),
        *seen_in_signal(EpisodeKind.JUNCTIONAL, evidence.junctional, timeline, JUNCTIONAL_S),
        *_pauses(timeline, limits),
        *_of_spells(EpisodeKind.BRADYCARDIA, slow_spells(timeline, limits), timeline),
        *_of_spells(EpisodeKind.TACHYCARDIA, fast_spells(timeline, limits), timeline),
        *_pattern("bigeminy", timeline, trusted, 2),
        *_pattern("trigeminy", timeline, trusted, 3),
        *_av_block(timeline, evidence),
    ]


def count_ectopy(timeline: Timeline, trusted: Mask) -> dict[str, int]:
    counts: dict[str, int] = {}
    for name, label in (("v", V), ("s", S)):
        member = trusted & (timeline.beats.label == label)
        beats = np.diff(spans.runs(member[:-1] & member[1:] & timeline.whole)).ravel() + 1
        counts |= {f"{name}_couplets": int((beats == 2).sum()), f"{name}_runs": int((beats > 2).sum())}
    return counts


def fast_runs(timeline: Timeline, member: Mask, least_beats: int, slack: float = 1.25) -> Spans:
    """Runs of members above 100 bpm on average. One interval may be `slack` times too long, as when a run warms up."""
    close = timeline.whole & (timeline.rr_s < slack * 60 / TACHYCARDIA_BPM)
    found = spans.runs(member[:-1] & member[1:] & close)
    found = found[found[:, 1] - found[:, 0] >= least_beats - 1]
    times = timeline.beats.time_s[found].reshape(-1, 2)
    return times[60 * (found[:, 1] - found[:, 0]) > TACHYCARDIA_BPM * spans.lengths(times)]


def _svt(timeline: Timeline, trusted: Mask) -> list[Episode]:
    """A lone ventricular beat in a run neither ends it nor counts among its beats."""
    own = trusted & (timeline.beats.label == S)
    around = np.pad(own, 2)
    lone = (timeline.beats.label == V) & around[:-4] & around[1:-3] & around[3:-1] & around[4:]
    found = fast_runs(timeline, own | lone, SVT_BEATS)
    counts = np.diff(np.searchsorted(timeline.beats.time_s[own], found + np.array([0, 1e-6])))[:, 0].tolist()
    return [replace(run, beats=n) for run, n in zip(describe(EpisodeKind.SVT, found, timeline), counts, strict=True)]


def find_vt(timeline: Timeline, trusted: Mask, polymorphic: Spans) -> list[Episode]:
    """A run counts only its own beats, and two conducted beats end it."""
    label, time_s = timeline.beats.label, timeline.beats.time_s
    ventricular = trusted & (label == V)
    ventricular[1:-1] |= (label[1:-1] == F) & ventricular[:-2] & ventricular[2:]
    long = fast_runs(timeline, ventricular, LONG_VT_BEATS)
    breaks = np.column_stack([long[:-1, 1], long[1:, 0]])
    conducted = np.diff(np.searchsorted(time_s[~ventricular], breaks))[:, 0]
    long = spans.merge(long, breaks[(spans.lengths(breaks) <= SUSTAINED_VT_BREAK_S) & (conducted <= 1)])
    short = fast_runs(timeline, ventricular, VT_BEATS), fast_runs(timeline, ventricular, VT_BEATS + 1, slack=1)
    found = spans.merge(spans.subtract(long, timeline.beatless), *short)
    counts = np.diff(np.searchsorted(time_s[ventricular], found + np.array([0, 1e-6])))[:, 0].tolist()
    changing = spans.covered_s(polymorphic, *found.T) > spans.lengths(found) / 2
    return [
        replace(run, beats=count, detail=POLYMORPHIC if is_changing else "")
        if is_changing or count != run.beats
        else run
        for run, count, is_changing in zip(describe(EpisodeKind.VT, found, timeline), counts, changing, strict=True)
        if count >= LONG_VT_BEATS or (count >= VT_BEATS and run.confidence >= SHORT_VT_CONFIDENCE)
    ]


def _pauses(timeline: Timeline, limits: Limits) -> list[Episode]:
    time_s = timeline.beats.time_s
    long = np.flatnonzero(timeline.whole & (timeline.rr_s >= limits.pause_s - 1e-6))
    return [Episode(EpisodeKind.PAUSE, float(time_s[i]), float(time_s[i + 1])) for i in long]


def _of_spells(kind: str, spells: list[Spell], timeline: Timeline) -> list[Episode]:
    episodes = describe(kind, np.reshape([spell[:2] for spell in spells], (-1, 2)), timeline)
    return [
        replace(episode, detail=spell.detail, rate_bpm=spell.counted_bpm or episode.rate_bpm)
        for episode, spell in zip(episodes, spells, strict=True)
    ]


def _pattern(kind: str, timeline: Timeline, trusted: Mask, period: int) -> list[Episode]:
    """Every `period`th beat ventricular and the others normal, for at least three ventricular beats."""
    label = timeline.beats.label
    ectopic = np.flatnonzero(trusted & (label == V))
    steps = np.diff(ectopic) == period
    cycles = ectopic[:-1][steps, None] + np.arange(period)
    steps[steps] = (label[cycles[:, 1:]] == N).all(axis=1) & timeline.whole[cycles].all(axis=1)
    found = spans.runs(steps)
    found = found[found[:, 1] - found[:, 0] >= PATTERN_CYCLES - 1]
    return describe(kind, timeline.beats.time_s[ectopic[found]].reshape(-1, 2), timeline)


def _av_block(timeline: Timeline, evidence: Evidence) -> list[Episode]:
    seen = describe(EpisodeKind.AV_BLOCK, spans.subtract(evidence.dissociated, timeline.beatless), timeline)
    seen = [episode for episode in seen if episode.beats > 1]
    is_enough = sum(episode.beats for episode in seen) > 2
    episodes = [replace(episode, detail=THIRD_DEGREE) for episode in seen if is_enough]
    dropped = _dropped_beats(timeline, evidence)
    found = spans.subtract(spans.merge(timeline.spans_of(dropped > 0), bridge_s=BLOCK_BREAK_S), timeline.beatless)
    for episode in describe(EpisodeKind.AV_BLOCK, found, timeline):
        first, stop = np.searchsorted(timeline.middle_s, [episode.start_s, episode.end_s])
        if dropped[first:stop].any():
            episodes.append(replace(episode, detail=_degree(dropped[first:stop])))
    return episodes


def _dropped_beats(timeline: Timeline, evidence: Evidence) -> Floats:
    """The count of P waves in each interval that no beat follows. A beat added by a person conducts its P wave."""
    time_s, blocked_s = timeline.beats.time_s, evidence.blocked_p_s
    if len(time_s) < 2:
        return np.zeros(0)
    blocked_s = blocked_s[(blocked_s > time_s[0]) & (blocked_s < time_s[-1])]
    following = np.searchsorted(time_s, blocked_s)
    unanswered = (time_s[following] - blocked_s > 0.4) & ~spans.contain(evidence.dissociated, blocked_s)
    return np.bincount(following[unanswered] - 1, minlength=len(timeline.rr_s)) * timeline.whole.astype(float)


def _degree(dropped: Floats) -> str:
    if dropped.max() > 1:
        return HIGH_GRADE
    return TWO_TO_ONE if np.diff(spans.runs(dropped > 0)).max() >= TWO_TO_ONE_CYCLES else SECOND_DEGREE
