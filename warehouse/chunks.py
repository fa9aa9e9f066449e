"""The lossless code of one chunk of samples.

Version 1: a header (version, leads, samples, bytes a value, has gaps), one int32 step a lead, then a zstd frame for
the gap bits, if any, and one for each byte plane of the zigzag-coded differences of count / step. A gap repeats the
value before it, and so costs almost nothing.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
import zstandard

from classifier.beats.arrays import runs
from recording.errors import NightbeatError
from recording.model import GAP, Counts

VERSION = 1
OUTLINE_SAMPLES = 256  # about a second: finer outlines cost space, coarser ones force decoding at wider zooms
_HEADER = struct.Struct("<BHIB?")
_LENGTH = struct.Struct("<I")
# Differences of ECG hardly repeat, so the entropy coder does the work; looking only for long matches is
# both faster and smaller.
_ZSTD = zstandard.ZstdCompressionParameters(strategy=zstandard.STRATEGY_FAST, min_match=7, hash_log=6, window_log=17)


class DamagedSamplesError(NightbeatError):
    """Stored samples do not match their checksum."""


@dataclass(frozen=True)
class Packed:
    data: bytes
    outline: bytes
    crc32: int


def checksum(data: bytes, outline: bytes) -> int:
    return zlib.crc32(outline, zlib.crc32(data))


def pack(counts: Counts) -> Packed:
    """`counts` must be a whole number of outline stretches long."""
    stretches = counts.reshape(len(counts), -1, OUTLINE_SAMPLES)
    highest, lowest = stretches.max(axis=2), stretches.min(axis=2)
    if (lowest == GAP).any():
        lowest = np.where(stretches == GAP, highest[:, :, None], stretches).min(axis=2)
    data, outline = encode(counts), encode(np.concatenate([lowest, highest]))
    return Packed(data, outline, checksum(data, outline))


def encode(counts: Counts) -> bytes:
    gaps = counts == GAP
    frames = []
    if has_gaps := bool(gaps.any()):
        frames.append(np.packbits(gaps).tobytes())
        counts = _fill_gaps(counts, gaps)
    steps = _common_steps(counts)
    if (steps > 1).any():
        counts = counts // steps[:, None]
    differences = counts.copy()
    differences[:, 1:] -= counts[:, :-1]  # may wrap, and wraps back in the running sum
    zigzag = ((differences << 1) ^ (differences >> 31)).view(np.uint32)
    width = max(1, (int(zigzag.max()).bit_length() + 7) // 8)
    frames += [(zigzag >> 8 * plane).astype(np.uint8).tobytes() for plane in range(width)]
    compress = zstandard.ZstdCompressor(compression_params=_ZSTD).compress
    body = b"".join(_LENGTH.pack(len(frame)) + frame for frame in map(compress, frames))
    return _HEADER.pack(VERSION, *counts.shape, width, has_gaps) + steps.astype("<i4").tobytes() + body


def decode(data: bytes) -> Counts:
    if data[0] != VERSION:
        raise NightbeatError(f"stored samples have format {data[0]}, newer than this release knows ({VERSION})")
    _, leads, length, width, has_gaps = _HEADER.unpack_from(data)
    steps = np.frombuffer(data, "<i4", leads, _HEADER.size)
    frames = _frames(data, _HEADER.size + 4 * leads, leads * length)
    zigzag = frames[has_gaps].astype(np.uint32)
    for plane in range(1, width):
        zigzag |= frames[has_gaps + plane].astype(np.uint32) << 8 * plane
    differences = (zigzag >> 1).view(np.int32) ^ -(zigzag & 1).view(np.int32)
    counts: Counts = np.cumsum(differences.reshape(leads, length), axis=1, dtype=np.int32)
    if (steps > 1).any():
        counts *= steps[:, None]
    if has_gaps:
        counts[np.unpackbits(frames[0], count=counts.size).view(bool).reshape(counts.shape)] = GAP
    return counts


def _frames(data: bytes, at: int, largest: int) -> list[np.ndarray]:
    decompress = zstandard.ZstdDecompressor().decompress
    frames = []
    while at < len(data):
        (size,) = _LENGTH.unpack_from(data, at)
        at += _LENGTH.size + size
        frames.append(np.frombuffer(decompress(data[at - size : at], max_output_size=largest), np.uint8))
    return frames


def _fill_gaps(counts: Counts, gaps: np.ndarray) -> Counts:
    filled = counts.copy()
    for lead, missing in zip(filled, gaps, strict=True):
        first, end = runs(missing).T
        lead[missing] = np.repeat(np.where(first > 0, lead[first - 1], 0), end - first)
    return filled


def _common_steps(counts: Counts) -> Counts:
    """Millivolts written as text often move in steps of several counts. A quick look rules most chunks out."""
    steps: Counts = np.gcd.reduce(counts[:, ::97], axis=1)
    for lead in np.flatnonzero(steps != 1):
        if steps[lead] == 0 or (counts[lead] // steps[lead] * steps[lead] != counts[lead]).any():
            steps[lead] = max(np.gcd.reduce(counts[lead]), 1)
    return steps
