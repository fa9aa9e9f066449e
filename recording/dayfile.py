"""The agent's day file: checksummed records, only ever appended. See docs/protocols.md. Standard library only."""

import json
import struct
import sys
import zlib
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain
from os import SEEK_END
from typing import BinaryIO, NamedTuple

from recording.errors import UnreadableFileError
from recording.packet import Format

MAGIC = b"\x89NBDAY\r\n"
VERSION = 1
PREAMBLE = MAGIC + bytes([VERSION])
GAP = -32768
HEADER, BLOCK, MARK, END = b"H", b"B", b"M", b"E"
DELTA_BIAS = 128  # keeps the high byte of a small step, up or down, at zero
LEFT_BEHIND = "earlier_"
"""Starts the name of any file that was on the home computer before that was set up for its present patient."""
MOST_PIECE_BYTES = 1 << 20  # the clinic holds one in memory until all of it has come

_SYNC = b"\xd1\x7e"
_HEAD = struct.Struct("<2scIHH")
_CRC_BYTES = 4


class Record(NamedTuple):
    """`first` counts samples from local midnight. In the end record it counts the records before it."""

    kind: bytes
    first: int = 0
    samples: int = 0
    data: bytes = b""

    def encode(self) -> bytes:
        data = _HEAD.pack(_SYNC, self.kind, self.first, self.samples, len(self.data)) + self.data
        return data + zlib.crc32(data).to_bytes(_CRC_BYTES, "little")


def header(serial: str, midnight_s: int, signal: Format) -> Record:
    return Record(HEADER, data=json.dumps({"serial": serial, "midnight_s": midnight_s, **signal._asdict()}).encode())


def excerpt(whole: Record) -> Record:
    """The header of a file that holds only a stretch of a day which is still to come."""
    return whole._replace(data=json.dumps({**json.loads(whole.data), "excerpt": True}).encode())


def mark(at_sample: int, kind: str, text: str = "") -> Record:
    return Record(MARK, at_sample, data=json.dumps({"kind": kind, "text": text}).encode())


def block(first: int, counts: Sequence[int]) -> Record:
    steps = array("H", [(b - a + DELTA_BIAS) & 0xFFFF for a, b in zip(chain((0,), counts), counts, strict=False)])
    if sys.byteorder == "big":
        steps.byteswap()
    raw, packer = steps.tobytes(), zlib.compressobj(wbits=-15, memLevel=6, strategy=zlib.Z_RLE)
    return Record(BLOCK, first, len(counts), packer.compress(raw[::2] + raw[1::2]) + packer.flush())


def whole_file(content: Sequence[Record]) -> bytes:
    """`content` starts with the header."""
    return PREAMBLE + b"".join(record.encode() for record in (*content, Record(END, len(content))))


def read_record(file: BinaryIO) -> Record:
    at, head = file.tell(), file.read(_HEAD.size)
    if len(head) == _HEAD.size:
        sync, kind, first, samples, size = _HEAD.unpack(head)
        data, crc = file.read(size), file.read(_CRC_BYTES)
        if sync == _SYNC and zlib.crc32(head + data).to_bytes(_CRC_BYTES, "little") == crc:
            return Record(kind, first, samples, data)
        if sync != _SYNC or len(crc) == _CRC_BYTES:
            raise UnreadableFileError(f"the day file is corrupt: the checksum fails at byte {at}")
    raise UnreadableFileError(f"the day file is truncated: it breaks off after byte {at}")


def records(file: BinaryIO) -> Iterator[tuple[int, Record]]:
    """Each record of a finished file, with its offset. Any damage raises."""
    preamble = file.read(len(PREAMBLE))
    if preamble[:-1] == MAGIC and preamble[-1] > VERSION:
        raise UnreadableFileError(f"the day file has version {preamble[-1]}; upgrade Nightbeat to read it")
    if preamble != PREAMBLE:
        raise UnreadableFileError("the day file is truncated or corrupt in its first bytes")
    count, at = 0, file.tell()
    while (record := read_record(file)).kind != END:
        yield at, record
        count, at = count + 1, file.tell()
    if record.first != count or file.read(1):
        raise UnreadableFileError("the day file is corrupt: its end does not match its contents")


def has_end(file: BinaryIO) -> bool:
    """Whether it was finished. Nothing else is checked."""
    file.seek(max(file.seek(0, SEEK_END) - _HEAD.size - _CRC_BYTES, 0))
    try:
        return read_record(file).kind == END
    except UnreadableFileError:
        return False


def salvage(file: BinaryIO, at: int = len(PREAMBLE)) -> Iterator[Record]:
    """The whole records of an unfinished file from that byte on, stepping over a torn tail or a bad sector."""
    file.seek(at)
    while True:
        try:
            record = read_record(file)
        except UnreadableFileError:
            at = file.seek(at + 1)
            ahead = file.read(4096)
            if len(ahead) < _HEAD.size:
                return
            found = ahead.find(_SYNC)
            at = file.seek(at + (found if found >= 0 else len(ahead) - 2))
        else:
            at = file.tell()
            if record.kind != END:
                yield record
