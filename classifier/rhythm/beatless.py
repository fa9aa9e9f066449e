"""Episodes that no beats bound: a pause that runs into a gap or to the end, and stretches that stay in doubt."""

from collections.abc import Sequence

import numpy as np

from classifier.limits import Limits
from classifier.result import Episode
from classifier.rhythm import spans
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.spans import Spans
from classifier.rhythm.timeline import Timeline
from classifier.vocabulary import EpisodeKind

TO_THE_END = "the recording ends in it"
POSSIBLE_ASYSTOLE, POSSIBLE_VENTRICULAR = "possible asystole", "possible VT or VF"
SUSPECT_BREAK_S = 10.0  # nearer stretches are one episode, and one thing to look at
POSSIBLE_SHORT_RUNS = "possible short runs"
BRIEF_S, BRIEF_BREAK_S = 3.0, 120.0
"""A doubt shorter than the first can hide only a few beats. Those nearer than the second are one episode."""
NO_BEATS = "no beats"
UNDECIDED_CAUSES = ("noise", "saturation", NO_BEATS)
"""There is a signal, and nobody can say what the heart did."""
UNDECIDED_BREAK_S = 60.0
GLIMPSE_S = 3.0


def find_open_pauses(timeline: Timeline, evidence: Evidence, limits: Limits) -> list[Episode]:
    """The asystole that does not lie between two beats."""
    if not len(evidence.asystole):
        return []
    time_s, last_s = timeline.beats.time_s, timeline.duration_s - 0.5
    inside_s = time_s[spans.contain(evidence.asystole, time_s), None] + np.array([0, 1e-9])
    found = spans.subtract(evidence.asystole, spans.merge(timeline.beatless, timeline.whole_spans, inside_s))
    return [
        Episode(EpisodeKind.PAUSE, round(start_s, 6), round(end_s, 6), detail=TO_THE_END if end_s > last_s else "")
        for start_s, end_s in found[spans.lengths(found) >= limits.pause_s].tolist()
    ]


def find_empty_glimpses(unreadable: Sequence[Episode]) -> Spans:
    """Short stretches between gaps that lack nothing but a beat. To leave them out would make a slow heart faster."""
    found = spans.of_episodes(one for one in unreadable if one.detail == NO_BEATS and one.duration_s <= GLIMPSE_S)
    if not len(found):
        return found
    gaps = spans.of_episodes(one for one in unreadable if one.detail == "gap")
    found = found[spans.contain(gaps, found + np.array([-0.01, 0.01])).all(axis=1)]
    return spans.subtract(found, spans.of_episodes(one for one in unreadable if one.detail != NO_BEATS))


def find_suspects(evidence: Evidence, others: Sequence[Episode], limits: Limits) -> list[Episode]:
    """What another episode names is suspect no more."""
    pauses, runs = (
        spans.of_episodes(others, EpisodeKind.PAUSE),
        spans.of_episodes(others, EpisodeKind.VT, EpisodeKind.VF),
    )
    ventricular = _unnamed(evidence.suspect_ventricular, runs, limits)
    is_brief = spans.covered_s(spans.merge(evidence.suspect_ventricular), *ventricular.T) < BRIEF_S
    found = {
        POSSIBLE_ASYSTOLE: _unnamed(evidence.suspect_asystole, pauses, limits),
        POSSIBLE_VENTRICULAR: ventricular[~is_brief],
        POSSIBLE_SHORT_RUNS: _gathered(ventricular[is_brief], spans.merge(runs, pauses, ventricular[~is_brief])),
    }
    return [
        Episode(EpisodeKind.SUSPECT, start_s, end_s, confidence=0.5, detail=detail)
        for detail, stretches in found.items()
        for start_s, end_s in stretches.tolist()
    ]


def _unnamed(stretches: Spans, named: Spans, limits: Limits) -> Spans:
    stretches = stretches[spans.covered_s(named, *stretches.T) < spans.lengths(stretches) / 2]
    stretches = spans.subtract(spans.merge(stretches, bridge_s=SUSPECT_BREAK_S), named)
    return stretches[spans.lengths(stretches) >= limits.suspect_s]


def _gathered(brief: Spans, graver: Spans) -> Spans:
    """Never across something graver, which a verdict on the brief doubts must not touch."""
    breaks = np.column_stack([brief[:-1, 1], brief[1:, 0]])
    return spans.merge(
        brief, breaks[(spans.lengths(breaks) <= BRIEF_BREAK_S) & (spans.covered_s(graver, *breaks.T) == 0)]
    )


def undecided_spans(episodes: Sequence[Episode], limits: Limits) -> Spans:
    """The stretches of undecidable signal that are too long for the recording to be called normal."""
    undecided = spans.of_episodes(
        e for e in episodes if e.kind == EpisodeKind.UNREADABLE and e.detail in UNDECIDED_CAUSES
    )
    stretches = spans.merge(undecided, bridge_s=UNDECIDED_BREAK_S)
    return stretches[spans.covered_s(undecided, *stretches.T) >= limits.undecided_s]
