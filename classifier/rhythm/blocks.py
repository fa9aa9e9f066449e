"""A recording as overlapping blocks of cleaned signal, each with its beats, so that memory stays bounded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from classifier.beats.arrays import convolve, lowpass_kernel, resample, snippets
from classifier.result import Labelled
from classifier.rhythm import spans
from classifier.rhythm.cells import CELL_S, Cells
from classifier.rhythm.spans import Floats, Mask
from classifier.rhythm.timeline import Timeline
from recording.leads import standard_name
from recording.model import Recording

FS_HZ = 125.0
BLOCK_S = 1800.0
MARGIN_S = 8 * CELL_S  # covers the widest context that any cell looks at
PAD = 128  # samples of silence at each end, so that the beats there have whole snippets
LOWPASS_HZ = 28.0  # higher keeps more of the QRS, and more muscle noise on the P wave
_BASELINE_POOL = 8
_BASELINE_KERNEL = (np.hanning(25) / np.hanning(25).sum()).astype(np.float32)  # passes what is under about 0.6 Hz


@dataclass(frozen=True)
class Block:
    """Times in `timeline` count from `start_s`. The block answers for `own_s`; the rest is context."""

    start_s: float
    own_s: tuple[float, float]
    trace: Floats
    """Of the best lead at FS_HZ, with no baseline wander."""
    timeline: Timeline
    lead: NDArray[np.uint8]
    """The lead that the trace shows in each cell."""
    mv: Floats
    """Every lead as recorded, at `fs_hz`."""
    fs_hz: float

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.timeline)

    @cached_property
    def padded(self) -> Floats:
        return np.pad(self.trace, PAD)

    def around(self, time_s: Floats, before: int, after: int) -> Floats:
        """A row of samples for each moment."""
        return snippets(self.padded, np.rint(time_s * FS_HZ).astype(np.intp) + PAD, before, after)

    def owns(self, time_s: Floats) -> Mask:
        return (time_s >= self.own_s[0]) & (time_s < self.own_s[1])


def read_blocks(recording: Recording, labelled: Labelled) -> Iterator[Block]:
    unreadable = spans.of_episodes(labelled.unreadable)
    for own_start_s in np.arange(0, recording.duration_s, BLOCK_S).tolist():
        start_s = max(own_start_s - MARGIN_S, 0.0)
        end_s = min(own_start_s + BLOCK_S + MARGIN_S, recording.duration_s)
        beats = labelled.beats.select(slice(*np.searchsorted(labelled.beats.time_s, [start_s, end_s])))
        timeline = Timeline(replace(beats, time_s=beats.time_s - start_s), unreadable - start_s, end_s - start_s)
        lead = _lead_at(labelled, np.arange(start_s, end_s, CELL_S))
        mv, own_s = (
            recording.span(start_s, end_s).millivolts(),
            (own_start_s - start_s, own_start_s - start_s + BLOCK_S),
        )
        yield Block(start_s, own_s, _best_trace(mv, recording.fs_hz, lead), timeline, lead, mv, recording.fs_hz)


def atrial_views(block: Block, names: Sequence[str]) -> list[Block]:
    """The block in leads II and V1, where it has them: the lead with the best QRS often shows the P wave poorly."""
    standard = [standard_name(name) for name in names]
    leads = (standard.index(name) for name in ("II", "V1") if name in standard)
    views = (
        replace(block, trace=clean(block.mv[lead], block.fs_hz), lead=np.full_like(block.lead, lead))
        for lead in leads
        if (block.lead != lead).any() and np.isfinite(block.mv[lead]).all()
    )
    return [view for view in views if view.trace.any()]


def _lead_at(labelled: Labelled, time_s: Floats) -> NDArray[np.uint8]:
    return labelled.lead[np.minimum(time_s // 60, len(labelled.lead) - 1).astype(np.intp)]


def _best_trace(mv: Floats, fs_hz: float, lead: NDArray[np.uint8]) -> Floats:
    first, *others = np.unique(lead)
    trace = clean(mv[first], fs_hz)
    for other in others:
        chosen = np.resize(np.repeat(lead == other, round(CELL_S * FS_HZ)), len(trace))
        trace = np.where(chosen, clean(mv[other], fs_hz), trace)
    return trace


def clean(mv: Floats, fs_hz: float) -> Floats:
    """One lead at FS_HZ, from about 0.6 to 28 Hz, with straight lines across gaps."""
    group = max(int(fs_hz // FS_HZ), 1)
    if len(mv) < 2 * _BASELINE_POOL * fs_hz / FS_HZ:
        return np.zeros(int(len(mv) * FS_HZ / fs_hz), np.float32)
    mv = np.pad(_bridged(mv), (group // 2, 0), mode="edge")
    trace, rate_hz = _pooled(mv - mv[len(mv) // 2], group), fs_hz / group
    if rate_hz > 2.2 * LOWPASS_HZ:
        trace = convolve(trace, lowpass_kernel(LOWPASS_HZ / rate_hz, round(0.056 * rate_hz)))
    trace = resample(trace, rate_hz, FS_HZ)
    coarse = convolve(_pooled(np.pad(trace, (0, _BASELINE_POOL), mode="edge"), _BASELINE_POOL), _BASELINE_KERNEL)
    offsets = np.linspace(-0.5, 0.5, _BASELINE_POOL, endpoint=False, dtype=np.float32) + 0.5 / _BASELINE_POOL
    baseline = np.column_stack([coarse, np.gradient(coarse)]) @ np.stack([np.ones_like(offsets), offsets])
    return trace - baseline.ravel()[: len(trace)]


def _pooled(signal: Floats, size: int) -> Floats:
    return signal[: len(signal) // size * size].reshape(-1, size) @ np.full(size, 1 / size, np.float32)


def _bridged(mv: Floats) -> Floats:
    known = np.isfinite(mv)
    if known.all():
        return mv
    if not known.any():
        return np.zeros_like(mv)
    shores = (spans.runs(known) - np.array([0, 1])).ravel()
    mv = mv.copy()
    mv[~known] = np.interp(np.flatnonzero(~known), shores, mv[shores])
    return mv
