"""Integers as binary files pack them, by WFDB's format numbers."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recording.model import Counts

GROUPS = {8: (1, 1), 16: (1, 2), 24: (1, 3), 32: (1, 4), 61: (1, 2), 80: (1, 1), 160: (1, 2)}
GROUPS |= {212: (2, 3), 310: (3, 4), 311: (3, 4)}
"""How many samples lie in how many bytes."""

BITS = {8: 32, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}

_PLAIN = {8: ("i1", 0), 16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}


def unpack(data: NDArray[np.uint8], form: int) -> Counts:
    """Whole groups of bytes as samples."""
    if form in _PLAIN:
        dtype, zero = _PLAIN[form]
        values = data.view(dtype).astype(np.int32)
        return values - zero if zero else values
    if form in (310, 311):
        word = data.view("<i4")
        scattered = word >> 1, word >> 17, (word >> 11 & 31) | (word >> 27 << 5)
        parts = list(scattered if form == 310 else (word, word >> 10, word >> 20))
    else:
        low, middle, high = data.reshape(-1, 3).T.astype(np.int32)
        parts = [low | middle << 8 | high << 16] if form == 24 else [low | middle << 8, high | middle >> 4 << 8]
    spare = 32 - BITS[form]
    return np.stack(parts, axis=1).ravel() << spare >> spare


def read_packed(path: Path, offset: int, form: int, start: int, stop: int) -> Counts:
    """Samples `start` to `stop` of the stream that begins at byte `offset`."""
    samples, size = GROUPS[form]
    first, end = start // samples, -(-stop // samples)
    data = np.zeros((end - first) * size, np.uint8)
    with path.open("rb") as file:
        file.seek(offset + first * size)
        file.readinto(data.data)
    return unpack(data, form)[start - first * samples : stop - first * samples]
