"""The recorder's radio packets, laid out in docs/protocols.md. Standard library only."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

VERSION = 1
SYNC = b"\xa5\x5a"
MOST_SAMPLES = 24  # fills the 66 bytes that an encrypted Zigbee frame holds
UNNAMED = 0
"""The id of a recorder that has not been given a serial."""

LEAD_OFF, BATTERY_LOW = 1, 2
PRESS_SHIFT = 4
"""The upper flag bits count symptom presses, so that a press outlives the loss of its packet."""

_SAMPLES, _FORMAT = 0, 1
_HEAD = struct.Struct("<2sBBIBIB")
_FORMAT_BODY = struct.Struct("<IIhH")
_CRC_BYTES = 4
SLOWEST_HZ, FASTEST_HZ = 20, 2000
GUESSED_COUNTS_PER_MV = 200.0  # for drawing a signal whose gain is unknown


class Format(NamedTuple):
    """millivolts = (count - baseline) / counts_per_mv. Zero stands for an unknown gain or high-pass."""

    fs_hz: float
    counts_per_mv: float
    baseline: int
    highpass_hz: float = 0.0


class Packet(NamedTuple):
    device_id: int
    boot: int
    counter: int
    flags: int
    body: Sequence[int] | Format


def device_id(serial: str) -> int:
    return zlib.crc32(serial.strip().upper().encode()) or 1


def encode(packet: Packet) -> bytes:
    body = packet.body
    if isinstance(body, Format):
        fields = round(body.fs_hz * 1e3), round(body.counts_per_mv * 1e3), body.baseline, round(body.highpass_hz * 1e3)
        kind, data = _FORMAT, _FORMAT_BODY.pack(*fields)
    else:
        kind, data = _SAMPLES, struct.pack(f"<{len(body)}h", *body)
    counter = packet.counter & 0xFFFFFFFF
    data = _HEAD.pack(SYNC, VERSION << 4 | kind, len(data), packet.device_id, packet.boot, counter, packet.flags) + data
    return data + zlib.crc32(data).to_bytes(_CRC_BYTES, "little")


class PacketFinder:
    """Picks whole packets out of a byte stream, whatever lies between them."""

    def __init__(self) -> None:
        self._rest = b""
        self.newer_version = False

    def feed(self, data: bytes) -> Iterator[Packet]:
        data, at = self._rest + data, 0
        while (start := data.find(SYNC, at)) >= 0 and start + _HEAD.size <= len(data):
            _, kind, size, *fields = _HEAD.unpack_from(data, start)
            end = start + _HEAD.size + size
            plausible = 0 < size <= 2 * MOST_SAMPLES and size % 2 == 0
            if plausible and end + _CRC_BYTES > len(data):
                break
            if plausible and zlib.crc32(data[start:end]) == int.from_bytes(data[end : end + _CRC_BYTES], "little"):
                at = end + _CRC_BYTES
                if body := self._body(kind, data[end - size : end]):
                    yield Packet._make((*fields, body))
            else:
                at = start + 1
        self._rest = data[start:] if start >= 0 else data[max(at, len(data) - 1) :]

    def _body(self, kind: int, data: bytes) -> Sequence[int] | Format | None:
        if kind == VERSION << 4 | _SAMPLES:
            return struct.unpack(f"<{len(data) // 2}h", data)
        if kind == VERSION << 4 | _FORMAT and len(data) == _FORMAT_BODY.size:
            fs, gain, baseline, highpass = _FORMAT_BODY.unpack(data)
            if SLOWEST_HZ <= fs / 1e3 <= FASTEST_HZ:
                return Format(fs / 1e3, gain / 1e3, baseline, highpass / 1e3)
        self.newer_version |= kind >> 4 > VERSION
        return None
