"""A moment of a live stream, as it travels. Standard library only.

Version 1, little-endian: u8 version, u8 leads, u32 samples a lead, u64 first sample, u32 CRC-32 of everything else,
then under zlib, lead after lead, i32 differences from the sample before. The first difference is from zero.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from recording.errors import NightbeatError

VERSION = 1
MOST_LEADS = 12
MOST_VALUES = 3_000_000
LARGEST_COUNT = (1 << 30) - 1  # so that every difference fits
_FIELDS = struct.Struct("<BBIQ")
_CRC = struct.Struct("<I")


@dataclass(frozen=True)
class Chunk:
    first_sample: int
    leads: int
    samples: int
    differences: bytes


def encode(first_sample: int, leads: Sequence[Sequence[int]]) -> bytes:
    """A gap is left by starting a chunk later than the one before ended."""
    if any(abs(count) > LARGEST_COUNT for lead in leads for count in lead):
        raise NightbeatError(f"a live sample must lie within ±{LARGEST_COUNT} counts")
    differences = [now - before for lead in leads for before, now in pairwise((0, *lead))]
    fields = _FIELDS.pack(VERSION, len(leads), len(leads[0]), first_sample)
    body = zlib.compress(struct.pack(f"<{len(differences)}i", *differences))
    return fields + _CRC.pack(zlib.crc32(fields + body)) + body


def decode(data: bytes) -> Chunk:
    if len(data) < _FIELDS.size + _CRC.size:
        raise NightbeatError("the chunk is shorter than its header")
    version, leads, samples, first_sample = _FIELDS.unpack_from(data)
    if version != VERSION:
        raise NightbeatError(f"the chunk has version {version}; this release reads version {VERSION}")
    body = data[_FIELDS.size + _CRC.size :]
    if zlib.crc32(data[: _FIELDS.size] + body) != _CRC.unpack_from(data, _FIELDS.size)[0]:
        raise NightbeatError("the chunk does not match its checksum")
    if not (0 < leads <= MOST_LEADS and 0 < leads * samples <= MOST_VALUES):
        raise NightbeatError(f"a chunk holds 1 to {MOST_LEADS} leads, and 1 to {MOST_VALUES} values")
    try:
        differences = zlib.decompressobj().decompress(body, 4 * leads * samples + 1)
    except zlib.error as error:
        raise NightbeatError("the chunk's samples cannot be unpacked") from error
    if len(differences) != 4 * leads * samples:
        raise NightbeatError(f"the chunk does not hold the {samples} samples a lead that it announces")
    return Chunk(first_sample, leads, samples, differences)
