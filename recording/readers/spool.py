"""Rows of numbers parsed from text, kept in a temporary file so that a long recording costs little memory."""

import threading
import weakref
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from recording.model import GAP, Counts, Lead

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

IN_MEMORY_BYTES = 1 << 24
MOST_DECIMALS = 9
LARGEST_COUNT = 2e9


class Spool:
    def __init__(self, width: int = 1) -> None:
        self.width, self.length = width, 0
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 (it lives as long as the spool)
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        if len(rows):
            self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(rows, np.float64).data)
            self.length += len(rows)

    def read(self, start: int, stop: int) -> Floats:
        """(rows, width), clipped to what exists."""
        start, stop = max(start, 0), min(stop, self.length)
        rows = np.empty((max(stop - start, 0), self.width))
        if len(rows):
            with self._lock:
                self._file.seek(start * self.width * 8)
                self._file.readinto(rows.data)
        return rows


class Values(Spool):
    """Also finds the power of ten that makes every value a whole number. NaN is a gap."""

    def __init__(self, width: int = 1, least_decimals: int = 0) -> None:
        super().__init__(width)
        self._decimals, self._largest = least_decimals, 0.0

    def append(self, rows: Floats) -> None:
        super().append(rows)
        usable = np.abs(rows) < LARGEST_COUNT
        known = rows if usable.all() else rows[usable]
        if not known.size:
            return
        self._largest = max(self._largest, known.max(), -known.min())
        while self._decimals < MOST_DECIMALS and not _whole(known * 10.0**self._decimals):
            self._decimals += 1

    @property
    def decimals(self) -> int:
        """As many as the values have, or as fit a 32-bit count."""
        return next(d for d in range(self._decimals, -1, -1) if self._largest * 10.0**d < LARGEST_COUNT)

    def lead(self, unit: Lead) -> Lead:
        """The scale of the counts, given the scale of the values as they were written."""
        factor = 10**self.decimals
        return Lead(unit.name, unit.mv_per_count / factor, unit.baseline * factor)

    def counts(self, start: int, stop: int) -> Counts:
        scaled = np.rint(np.clip(self.read(start, stop).T, GAP, -GAP) * 10.0**self.decimals)
        return np.where(np.abs(scaled) < LARGEST_COUNT, scaled, GAP).astype(np.int32)


def _whole(scaled: Floats) -> bool:
    scaled -= np.rint(scaled)
    return bool(max(scaled.max(), -scaled.min()) < 1e-6)


@dataclass(frozen=True)
class PlacedRows:
    """Runs of rows, each put at a sample. They are in order and do not overlap; between them are gaps."""

    values: Values
    first_row: Integers
    first_sample: Integers
    end_sample: Integers

    @classmethod
    def unbroken(cls, values: Values) -> "PlacedRows":
        return cls(values, np.array([0]), np.array([0]), np.array([values.length]))

    @property
    def length(self) -> int:
        return int(self.end_sample[-1])

    def read(self, start: int, stop: int) -> Counts:
        counts = np.full((self.values.width, stop - start), GAP, np.int32)
        for run in range(np.searchsorted(self.end_sample, start, "right"), np.searchsorted(self.first_sample, stop)):
            low, high = max(start, int(self.first_sample[run])), min(stop, int(self.end_sample[run]))
            shift = int(self.first_row[run] - self.first_sample[run])
            counts[:, low - start : high - start] = self.values.counts(low + shift, high + shift)
        return counts
