"""The grid of 4 s cells on which rhythm is judged, and averages of beats over a cell and its neighbours."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from classifier.beats.arrays import running_sum
from classifier.rhythm.spans import Floats, Mask
from classifier.rhythm.timeline import Timeline

CELL_S = 4.0
NEAR, FAR = 1, 4
"""Neighbouring cells on each side: 12 s places an episode's edges, and 36 s tells AF from a burst of ectopy."""


@dataclass(frozen=True)
class Cells:
    timeline: Timeline

    def __len__(self) -> int:
        return math.ceil(self.timeline.duration_s / CELL_S)

    @cached_property
    def middle_s(self) -> Floats:
        return np.minimum((np.arange(len(self)) + 0.5) * CELL_S, self.timeline.duration_s - 1e-3)

    @cached_property
    def of_beat(self) -> NDArray[np.intp]:
        return self.at(self.timeline.beats.time_s)

    def at(self, time_s: Floats) -> NDArray[np.intp]:
        return np.clip(time_s // CELL_S, 0, len(self) - 1).astype(np.intp)

    def sums(self, rows: Floats, cell: NDArray[np.intp]) -> Floats:
        """Of the rows in each cell. `cell` is in rising order."""
        total = np.zeros((len(self), rows.shape[1]), np.float32)
        if len(cell):
            first = np.flatnonzero(np.diff(cell, prepend=-1))
            total[cell[first]] = np.add.reduceat(rows, first)
        return total

    def means(self, rows: Floats, cell: NDArray[np.intp], *reaches: int) -> list[Floats]:
        """For each reach, the mean row over a cell and its neighbours, with log(1 + count) as a last column."""
        total = self.sums(np.column_stack([rows, np.ones(len(rows), np.float32)]), cell)
        pooled = (running_sum(total, reach) for reach in reaches)
        return [np.column_stack([p[:, :-1] / np.maximum(p[:, -1:], 1), np.log1p(p[:, -1])]) for p in pooled]

    def beat_mean(self, values: Floats, chosen: Mask, reach: int) -> Floats:
        """The mean of one value a beat over the chosen beats; NaN where there are none."""
        mean, count = self.means(values[chosen, None], self.of_beat[chosen], reach)[0].T
        return np.where(count > 0, mean, np.nan)
