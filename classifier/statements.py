"""Episodes that a reviewer stated, set among those that the analysis found, and the beat classes that follow.

A stated episode joins those of its kind that it touches, and takes its seconds from the rhythms that cannot hold at the
same time. It never takes any from VT, VF, a pause or a block: only a rejection, which names them, can do that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from classifier.episode_types import ABERRANT, BLOCK_ORDER
from classifier.limits import Limits
from classifier.result import Beats, Episode, Event, F, N, Q, S, V
from classifier.rhythm import spans
from classifier.rhythm.episodes import INTERRUPTED, POLYMORPHIC, TACHYCARDIA_BPM, UNSEEN_S, describe
from classifier.rhythm.rate_spells import EXTREME
from classifier.rhythm.spans import Floats, Mask, Spans
from classifier.rhythm.timeline import Timeline
from classifier.vocabulary import LASTING, EpisodeKind

EDGE_S = 0.15  # an end that was put on a beat by hand may miss it by this much
ONE_BEAT_S = 0.75  # stretches of one rhythm that are no further apart have no other beat between them
SLIVER_S = 2.0  # less than this, left over beside a stated episode, is no episode
COUNTED_SHARE = 0.7  # of a stated run: where less of it has beats, they do not give its rate
AROUND_S = np.array([-0.02, 0.02])  # a run's ends are its first and last beats, and stored times are not exact

RUNS = (EpisodeKind.VT, EpisodeKind.SVT)
ATRIAL = (EpisodeKind.AF, EpisodeKind.FLUTTER, EpisodeKind.SVT, EpisodeKind.JUNCTIONAL)
_PATTERNS = (EpisodeKind.BIGEMINY, EpisodeKind.TRIGEMINY)
_BEATLESS = (EpisodeKind.VF, EpisodeKind.PAUSE)
_DETAIL_ORDER = (ABERRANT, *BLOCK_ORDER, EXTREME, INTERRUPTED, POLYMORPHIC)


def with_another(stated: Sequence[Episode], new: Sequence[Episode]) -> tuple[Episode, ...]:
    """The later word holds where two atrial rhythms are stated for the same seconds."""
    taken: dict[str, Spans] = {kind: rivals(kind, new) for kind in ATRIAL}
    kept = (part for one in stated for part in (_without(one, taken[one.kind]) if one.kind in ATRIAL else [one]))
    return (*kept, *new)


def without_named(stated: Sequence[Episode], named: Sequence[Event]) -> tuple[Episode, ...]:
    """An event may be several stated episodes that have joined, or what is left of one."""
    spans_of_kind = {
        kind: spans.merge([(event.start_s, event.end_s) for event in named if event.kind == kind])
        for kind in {event.kind for event in named}
    }
    left = (_without(one, spans_of_kind[one.kind], EDGE_S) if one.kind in spans_of_kind else [one] for one in stated)
    return tuple(part for parts in left for part in parts)


def cut_out(span: tuple[float, float], holes: Spans, least_s: float = 0.0) -> list[tuple[float, float]]:
    """The parts of a span that lie outside the holes, and last longer than `least_s`."""
    first, stop = holes[:, 1].searchsorted(span[0], side="right"), holes[:, 0].searchsorted(span[1])
    if first >= stop:
        return [span]
    parts = spans.subtract(np.array([span]), holes[first:stop])
    return [(start_s, end_s) for start_s, end_s in parts[spans.lengths(parts) > least_s].tolist()]


def without_noise(stated: Sequence[Episode], noise: Spans) -> tuple[Episode, ...]:
    """A lasting rhythm goes on through short noise, unless nothing else is left of it."""
    long = noise[spans.lengths(noise) > UNSEEN_S]
    left = ((one, parts) for one in stated if (parts := _without(one, noise, EDGE_S)))
    return tuple(part for one, parts in left for part in (_without(one, long) if one.kind in LASTING else parts))


def without_beats(stated: Sequence[Episode]) -> Spans:
    """Where a reviewer said that there is no beat. A pause keeps the two at its ends."""
    pauses = [(one.start_s + EDGE_S, one.end_s - EDGE_S) for one in stated if one.kind == EpisodeKind.PAUSE]
    return spans.merge([span for span in pauses if span[0] < span[1]], spans.of_episodes(stated, EpisodeKind.VF))


def relabelled(
    beats: Beats, standing: Sequence[Episode], rejected: Sequence[Episode], stated: Sequence[Episode], held_s: Floats
) -> Beats:
    """The beats of a rejected VT become unclassified, and those of a rejected SVT normal, unless more was stated.

    `held_s` are the beats that a person has labelled since. They keep their class.
    """

    def inside(episodes: Sequence[Episode], *kinds: str) -> Mask:
        marked = np.zeros(len(beats), np.bool_)
        for first, stop in np.searchsorted(beats.time_s, spans.of_episodes(episodes, *kinds) + AROUND_S).tolist():
            marked[first:stop] = True
        return marked

    was, label, in_vt = beats.label, beats.label.copy(), inside(standing, EpisodeKind.VT)
    not_vt = inside(rejected, EpisodeKind.VT) & ((was == V) | (was == F)) & ~in_vt & ~inside(stated, *_PATTERNS)
    label[not_vt] = np.where(inside(stated)[not_vt], N, Q)
    label[(was == S) & inside(rejected, EpisodeKind.SVT) & ~inside(standing, EpisodeKind.SVT)] = N
    label[(label == S) & inside(stated, EpisodeKind.AF, EpisodeKind.FLUTTER)] = N
    aberrant = inside([one for one in stated if one.detail == ABERRANT], EpisodeKind.SVT)
    label[inside(stated, EpisodeKind.SVT) & (aberrant | (label == N) | (label == Q)) & ~in_vt] = S
    label[inside(stated, EpisodeKind.VT) & (was != F)] = V
    changed = (label != was) & ~beats.nearest_to(held_s, 0)
    confidence = np.where(changed, np.float32(1), beats.confidence)
    return replace(beats, label=np.where(changed, label, was), confidence=confidence)


def with_stated(
    found: Sequence[Episode], rejected: Sequence[Episode], stated: Sequence[Episode], timeline: Timeline, limits: Limits
) -> list[Episode]:
    """All that is to be listed, in time order."""
    if not stated:
        return list(found)
    ventricular = spans.of_episodes([*found, *stated], EpisodeKind.VT, EpisodeKind.VF)
    stated = [part for one in stated for part in (_without(one, ventricular) if one.kind == EpisodeKind.SVT else [one])]
    extreme = [one for one in (*found, *rejected) if one.detail == EXTREME]
    episodes, counted = [], timeline.whole_spans
    for kind in dict.fromkeys(one.kind for one in (*found, *stated)):
        left = list(_yielded([one for one in found if one.kind == kind], rivals(kind, stated), timeline))
        own = [one for one in stated if one.kind == kind]
        episodes += _joined(left, own, timeline, counted) if own else left
    return sorted(
        (_graded(one, extreme, limits) if one.stated else one for one in episodes),
        key=lambda one: (one.start_s, one.kind),
    )


def rivals(kind: str, stated: Sequence[Episode]) -> Spans:
    """The stated seconds in which an episode of this kind cannot hold. A short run splits no AF."""
    if kind in (EpisodeKind.UNREADABLE, EpisodeKind.SUSPECT):
        return spans.of_episodes(stated, EpisodeKind.VT, *_BEATLESS)
    if kind not in ATRIAL:
        return spans.empty()
    if kind == EpisodeKind.SVT:
        return spans.of_episodes(stated, EpisodeKind.VT, *(other for other in ATRIAL if other != kind))
    lasting = [one for one in stated if one.kind != EpisodeKind.SVT or one.duration_s > UNSEEN_S]
    return spans.of_episodes(lasting, *(other for other in ATRIAL if other != kind))


def _yielded(episodes: list[Episode], taken: Spans, timeline: Timeline) -> Iterator[Episode]:
    parts_left: list[Episode] = []
    lost_s = spans.covered_s(taken, [one.start_s for one in episodes], [one.end_s for one in episodes])
    for episode, is_touched in zip(episodes, lost_s > 0, strict=True):
        if not is_touched or episode.detail == "gap":
            yield episode
        elif episode.kind == EpisodeKind.UNREADABLE:
            yield from _without(episode, taken, 0)
        elif episode.kind == EpisodeKind.SUSPECT:
            yield from _without(episode, taken)
        else:
            parts_left += _without(episode, taken)
    if parts_left:
        yield from describe(parts_left[0].kind, spans.of_episodes(parts_left), timeline)


def _without(episode: Episode, holes: Spans, least_s: float = SLIVER_S) -> list[Episode]:
    span = (episode.start_s, episode.end_s)
    if (parts := cut_out(span, holes, least_s)) == [span]:
        return [episode]
    return [replace(episode, start_s=start_s, end_s=end_s) for start_s, end_s in parts]


def _joined(found: list[Episode], stated: list[Episode], timeline: Timeline, counted: Spans) -> list[Episode]:
    """Episodes of one kind. Two pauses or two grades of block that only meet stay two."""
    kind, groups, reached_s = stated[0].kind, list[list[Episode]](), -np.inf
    bridge_s = ONE_BEAT_S if kind in (*ATRIAL, EpisodeKind.VT) else -EDGE_S
    for episode in sorted([*found, *stated], key=lambda one: one.start_s):
        if episode.start_s > reached_s + bridge_s:
            groups.append([])
        groups[-1].append(episode)
        reached_s = max(reached_s, episode.end_s)
    untouched = [one for group in groups if not any(part.stated for part in group) for one in group]
    groups = [group for group in groups if any(part.stated for part in group)]
    whole = np.array([(group[0].start_s, max(part.end_s for part in group)) for group in groups])
    here_s = spans.lengths(whole.clip(max=timeline.duration_s)).clip(min=1e-3)
    is_counted = spans.covered_s(counted, *whole.T) >= COUNTED_SHARE * here_s
    measured = [
        replace(one, beats=round(one.beats * share))  # the beats beyond a cut are in another recording
        for one, share in zip(describe(kind, whole + AROUND_S, timeline), spans.lengths(whole) / here_s, strict=True)
    ]
    return [*untouched, *map(_as_one, groups, measured, is_counted.tolist())]


def _as_one(parts: list[Episode], measured: Episode, is_counted: bool) -> Episode:
    """The fastest rate that anyone gave holds. A run in which the beats give no fast rate has none."""
    kind, start_s, end_s = measured.kind, parts[0].start_s, max(part.end_s for part in parts)
    detail = max(
        (part.detail for part in parts), key=lambda one: _DETAIL_ORDER.index(one) if one in _DETAIL_ORDER else -1
    )
    rate_bpm, beats = (None, 0) if kind in _BEATLESS else (measured.rate_bpm, measured.beats)
    if kind in RUNS:
        rate_bpm = rate_bpm if is_counted and (rate_bpm or 0) > TACHYCARDIA_BPM else None
        given_bpm = max((part.rate_bpm for part in parts if part.stated and part.rate_bpm), default=None)
        if given_bpm:
            rate_bpm, beats = given_bpm, round(given_bpm * (end_s - start_s) / 60) + 1
        found_bpm = [part.rate_bpm for part in parts if not part.stated and part.rate_bpm]
        rate_bpm = rate_bpm and max([rate_bpm, *found_bpm])
    return Episode(kind, start_s, end_s, rate_bpm, beats, 1.0, detail, stated=True)


def _graded(episode: Episode, extreme: list[Episode], limits: Limits) -> Episode:
    """A stated slow or fast spell is extreme by its own rate, or by an extreme one that was found in it."""
    if episode.kind not in (EpisodeKind.BRADYCARDIA, EpisodeKind.TACHYCARDIA):
        return episode
    found = spans.of_episodes(extreme, episode.kind)
    within_s = float(spans.covered_s(found, episode.start_s, episode.end_s))
    rate_bpm = episode.rate_bpm or limits.urgent_slow_bpm
    is_past = not limits.urgent_slow_bpm <= rate_bpm <= limits.urgent_fast_bpm
    is_extreme = within_s >= limits.sustained_s or (is_past and episode.duration_s >= limits.sustained_s)
    return replace(episode, detail=EXTREME) if is_extreme else episode
