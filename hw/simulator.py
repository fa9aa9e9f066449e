"""A recording's first lead as the packets that a recorder would send, each with the time at which it arrives."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from recording import packet
from recording.errors import NightbeatError
from recording.model import GAP, Recording
from recording.packet import MOST_SAMPLES, Format, Packet

FORMAT_EVERY = 20  # packets, as in the firmware


@dataclass(frozen=True)
class Faults:
    """`loss` and `corruption` are shares of the packets. With `drift` 0.005 the recorder's clock is 0.5% fast."""

    loss: float = 0.0
    corruption: float = 0.0
    drift: float = 0.0
    seed: int = 0

    def spoil(self, data: bytes, chance: random.Random) -> bytes:
        draw = chance.random()
        if draw < self.loss:
            return b""
        if draw < self.loss + self.corruption:
            at = chance.randrange(len(data))
            return data[:at] + chance.randbytes(chance.randrange(3)) + data[at + 1 :]
        return data


def transmit(
    recording: Recording, serial: str, start_s: float, faults: Faults | None = None, presses_s: tuple[float, ...] = ()
) -> Iterator[tuple[bytes, float]]:
    """A gap in the recording is sent as a loose electrode."""
    faults, device, signal = faults or Faults(), packet.device_id(serial), _format(recording)
    chance, true_hz = random.Random(faults.seed), recording.fs_hz * (1 + faults.drift)
    presses = [at_s * recording.fs_hz for at_s in presses_s]
    for number, (counter, counts, flags) in enumerate(_pieces(recording)):
        end = counter + len(counts)
        if presses:
            flags |= sum(at < end for at in presses) % 16 << packet.PRESS_SHIFT
        for body in (counts,) if number % FORMAT_EVERY else (signal, counts):
            data = packet.encode(Packet(device, 1, counter, flags, body))
            yield faults.spoil(data, chance), start_s + end / true_hz


def _format(recording: Recording) -> Format:
    lead = recording.leads[0]
    if not packet.SLOWEST_HZ <= recording.fs_hz <= packet.FASTEST_HZ:
        raise NightbeatError(f"a recorder samples at {packet.SLOWEST_HZ} to {packet.FASTEST_HZ} Hz")
    if not (0 < 1 / lead.mv_per_count < 4e6 and abs(lead.baseline) < 32768):
        raise NightbeatError("the recording's gain or baseline does not fit the recorder's packets")
    gain = 1 / lead.mv_per_count if recording.calibrated else 0
    return Format(recording.fs_hz, gain, lead.baseline, recording.highpass_hz or 0)


def _pieces(recording: Recording) -> Iterator[tuple[int, list[int], int]]:
    for first, block in recording.blocks(MOST_SAMPLES * 2048):
        loose = block[0] == GAP
        if np.abs(block[0][~loose]).max(initial=0) > 32767:
            raise NightbeatError("the recording's samples do not fit the recorder's 16 bits")
        counts = np.where(loose, 0, block[0]).tolist()
        edges = [0, *(np.flatnonzero(np.diff(loose)) + 1).tolist(), len(counts)]
        for start, stop in pairwise(edges):
            flags = packet.LEAD_OFF if loose[start] else 0
            for at in range(start, stop, MOST_SAMPLES):
                yield first + at, counts[at : min(at + MOST_SAMPLES, stop)], flags
