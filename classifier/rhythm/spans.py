"""Sets of time spans, as (n, 2) arrays of start and end. All but `merge` expect them sorted and apart."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from classifier.beats.arrays import runs as runs
from classifier.result import Episode
from classifier.vocabulary import EpisodeKind

Floats = NDArray[np.floating[Any]]
Spans = Floats
Mask = NDArray[np.bool_]

MANY_MOMENTS = 4000  # with more, it is faster to look up the spans among the moments than each moment among the spans


def empty() -> Spans:
    return np.empty((0, 2))


def merge(*sets: ArrayLike, bridge_s: float = 0.0) -> Spans:
    """The union, with gaps of up to `bridge_s` closed."""
    spans = np.concatenate([np.asarray(one, np.float64).reshape(-1, 2) for one in sets])
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = np.ones(len(spans) + 1, bool)
    apart[1:-1] = spans[1:, 0] > reach[:-1] + bridge_s
    spans[:, 1] = reach
    return spans if apart.all() else np.column_stack([spans[apart[:-1], 0], reach[apart[1:]]])


def of_episodes(episodes: Iterable[Episode], *kinds: str) -> Spans:
    chosen = [episode for episode in episodes if episode.kind in kinds] if kinds else list(episodes)
    if not chosen:
        return empty()
    return merge(np.array([[episode.start_s for episode in chosen], [episode.end_s for episode in chosen]]).T)


def readable(episodes: Sequence[Episode], *kinds: str) -> Spans:
    """The time in episodes of these kinds that could be read."""
    return subtract(of_episodes(episodes, *kinds), of_episodes(episodes, EpisodeKind.UNREADABLE))


def subtract(spans: Spans, holes: Spans) -> Spans:
    if not len(spans):
        return empty()
    edges = np.unique(np.concatenate([spans.ravel(), holes.ravel()]))
    middles = (edges[:-1] + edges[1:]) / 2
    kept = contain(spans, middles) & ~contain(holes, middles)
    return merge(np.column_stack([edges[:-1], edges[1:]])[kept])


def contain(spans: Spans, time_s: ArrayLike) -> Mask:
    """Which moments lie in a span, its start included and its end not."""
    moments = np.asarray(time_s)
    if moments.ndim == 1 and len(moments) > max(MANY_MOMENTS, spans.size) and (moments[1:] >= moments[:-1]).all():
        lengths = np.diff(moments.searchsorted(spans.ravel()), prepend=0, append=len(moments))
        if (lengths >= 0).all():
            return np.repeat(np.arange(len(lengths)) & 1 == 1, lengths)
    return np.searchsorted(spans.ravel(), moments, side="right") & 1 == 1


def covered_s(spans: Spans, start_s: ArrayLike, end_s: ArrayLike) -> Floats:
    """How much of each stretch from `start_s` to `end_s` the spans cover."""
    if not len(spans):
        return np.zeros(np.shape(start_s))
    edges_s, so_far = spans.ravel(), _covered_at_edges(spans)
    return np.interp(np.asarray(end_s), edges_s, so_far) - np.interp(np.asarray(start_s), edges_s, so_far)


def covered_until_s(spans: Spans, time_s: Floats) -> Floats:
    """How much the spans cover before each moment."""
    return np.interp(time_s, spans.ravel(), _covered_at_edges(spans)) if len(spans) else np.zeros(len(time_s))


def _covered_at_edges(spans: Spans) -> Floats:
    return np.repeat(np.concatenate([[0.0], np.cumsum(lengths(spans))]), 2)[1:-1]


def lengths(spans: Spans) -> Floats:
    return spans[:, 1] - spans[:, 0]


def subtract_rated(rated: Floats, holes: Spans) -> Floats:
    """The same as `subtract` for rows of start, end and confidence, which may overlap."""
    rated = rated[np.argsort(rated[:, 0])]
    parts = subtract(merge(rated[:, :2]), holes)
    return np.column_stack([parts, rated[np.searchsorted(rated[:, 0], parts[:, 0], side="right") - 1, 2]])
