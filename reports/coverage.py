"""How much time a report's recordings cover. Clock time that two of them share counts once."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from classifier.rhythm import spans
from classifier.vocabulary import EpisodeKind
from reports.content import Part


def worn_s(parts: Sequence[Part]) -> float:
    return sum(part.stored.recorded_s for part in parts) - _twice_s(parts, _recorded)


def analyzed_s(parts: Sequence[Part]) -> float:
    return sum(part.summary.analyzable_s for part in parts if part.summary) - _twice_s(parts, readable)


def readable(part: Part) -> spans.Spans:
    """In seconds since the epoch."""
    if part.summary is None:
        return spans.empty()
    unreadable = spans.of_episodes(part.episodes(EpisodeKind.UNREADABLE))
    return spans.subtract(spans.merge([(0, part.summary.duration_s)]), unreadable) + part.stored.start_epoch_s


def _recorded(part: Part) -> spans.Spans:
    """Only an analysis says where the gaps lie. Until then they are taken to be at the end."""
    if part.summary is None or part.pending:
        return spans.merge([(0, part.stored.recorded_s)]) + part.stored.start_epoch_s
    gaps = spans.of_episodes((one for one in part.summary.episodes if one.detail == "gap"), EpisodeKind.UNREADABLE)
    return spans.subtract(spans.merge([(0, part.stored.duration_s)]), gaps) + part.stored.start_epoch_s


def _twice_s(parts: Sequence[Part], covers: Callable[[Part], spans.Spans]) -> float:
    in_order = sorted((part.stored for part in parts), key=lambda stored: stored.start_epoch_s)
    if all(one.start_epoch_s + one.duration_s <= after.start_epoch_s for one, after in pairwise(in_order)):
        return 0.0
    each = [covers(part) for part in parts]
    return float(sum(spans.lengths(one).sum() for one in each) - spans.lengths(spans.merge(*each)).sum())
