"""Ordinary sketches print a number a line, or `!` for a loose electrode. They give no counter, rate or gain."""

import re

from recording.dayfile import GAP
from recording.packet import FASTEST_HZ, LEAD_OFF, MOST_SAMPLES, SLOWEST_HZ, UNNAMED, Format, Packet

MEASURE_S = 10  # longer measures the rate better, and starts recording later
SILENCE_S = 0.5  # a longer silence is a gap; a shorter one is taken for buffering
USUAL_RATES_HZ = (50, 100, 125, 200, 250, 360, 500, 1000)
RATE_TOLERANCE = 0.008  # within this the usual rate is taken, and the rest is treated as drift
MID_SCALE = 512
_NUMBER = re.compile(rb"-?[0-9]{1,5}(\.[0-9]*)?")


class NumberLines:
    def __init__(self, fs_hz: float) -> None:
        self._fs_hz, self._rest = fs_hz, b""
        self._values: list[int | None] = []
        self._boot = self._counter = self._untimed = 0
        self._began_s = self.heard_s = 0.0

    def feed(self, data: bytes, now_s: float) -> list[Packet]:
        *lines, rest = re.split(rb"\r?\n", self._rest + data)
        self._rest = rest[-32:]
        values = [self._value(line.strip()) for line in lines if line.strip()]
        if not any(line.strip() == b"!" for line in lines) and all(value is None for value in values):
            self._values += values if now_s - self.heard_s <= SILENCE_S else []
            return []
        if abs(now_s - self.heard_s) > SILENCE_S:
            self._boot, self._values, self._began_s = (self._boot + 1) % 256, [], now_s
            self._untimed = len(values)
        self.heard_s = now_s
        self._values += values
        if not self._fs_hz and now_s - self._began_s >= MEASURE_S:
            self._measure(now_s)
        return self._packets() if self._fs_hz and len(self._values) >= MOST_SAMPLES else []

    def _value(self, line: bytes) -> int | None:
        if not (match := _NUMBER.fullmatch(line)):
            return None
        value = float(line)
        if match[1] and abs(value) < 32:  # volts or millivolts, which whole counts would flatten
            value *= 1000
        return round(value) if abs(value) < 32767 else None

    def _measure(self, now_s: float) -> None:
        rate = (len(self._values) - self._untimed) / (now_s - self._began_s)
        if SLOWEST_HZ <= rate <= FASTEST_HZ:
            self._fs_hz = next((hz for hz in USUAL_RATES_HZ if abs(rate / hz - 1) < RATE_TOLERANCE), round(rate))
        else:
            self._values, self._began_s, self._untimed = [], now_s, 0

    def _packets(self) -> list[Packet]:
        values, first = self._values, self._counter
        self._values, self._counter = [], first + len(values)
        flags = LEAD_OFF if all(value is None for value in values) else 0
        counts = [GAP if value is None else value for value in values]
        bodies = Format(self._fs_hz, 0, MID_SCALE), counts
        return [Packet(UNNAMED, self._boot, first & 0xFFFFFFFF, flags, body) for body in bodies]
