"""Daily rows: SERIAL,DDMMYYYY,HH:MM:SS.mmm,VALUE in the patient's local time."""

import os
import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from recording.errors import RateNeededError, UnreadableFileError
from recording.model import GAP, Lead, Recording
from recording.readers import stamps
from recording.readers.channels import NO_UNIT
from recording.readers.encoding import MOST_BAD_SHARE, SLOW_BYTES, SMALL_BYTES, decode_line, halves, line_blocks
from recording.readers.request import Request
from recording.readers.signatures import DAILY_ROW, LONGEST_DAILY_ROW
from recording.readers.spool import Floats, Spool, Values

LARGEST_ECG_MV = 50


class _Rows:
    def __init__(self, least_decimals: int, fast: bool) -> None:
        self.stamps, self.values = Spool(), Values(1, least_decimals)
        self.serial: str | None = None
        self.fast, self.lines, self.bad, self.first_bad = fast, 0, 0, ""
        self._last_s, self._days_on = -np.inf, 0

    def add(self, block: bytes) -> None:
        if self.fast and not self.lines and (end := block.find(b"\n", LONGEST_DAILY_ROW) + 1):
            self._add_lines(block[:end])  # which finds the serial
            block = block[end:]
        if self.fast and block and self.serial and self._add_clean(block, self.serial):
            return
        if self.fast and len(block) > SLOW_BYTES and (parts := halves(block)):
            self.add(parts[0])
            self.add(parts[1])
            return
        self._add_lines(block)
        if self.bad > 10_000:
            self.check()

    def check(self) -> None:
        if self.bad > max(MOST_BAD_SHARE * self.lines, 2) or not self.values.length:
            raise UnreadableFileError(
                f"{self.bad} of {self.lines} lines are not SERIAL,DDMMYYYY,HH:MM:SS.mmm,VALUE; first {self.first_bad}"
            )

    def _add_clean(self, block: bytes, serial: str) -> bool:
        import pyarrow as pa
        from pyarrow import csv

        pa.set_cpu_count(min(os.cpu_count() or 1, 4))  # else it keeps to the one thread meant for linear algebra
        types = {"serial": pa.binary(len(serial.encode())), "day": pa.int32(), "ms": pa.time32("ms"), "v": pa.float64()}
        try:
            table = csv.read_csv(
                pa.py_buffer(block),
                csv.ReadOptions(column_names=list(types)),
                csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
                csv.ConvertOptions(column_types=types, null_values=[]),
            )
            serials, days, clock_ms, values = (
                np.concatenate([np.frombuffer(part.buffers()[1], dtype, len(part)) for part in column.chunks])
                for column, dtype in zip(table.columns, (f"S{len(serial.encode())}", "i4", "i4", "f8"), strict=True)
            )
            first = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
            midnights_s = [_midnight_s(int(day)) for day in days[first]]
        except (pa.ArrowInvalid, ValueError):
            return False
        if serials.tobytes() != serial.encode() * len(serials):
            return False
        self.lines += len(values)
        times_s = clock_ms / 1000
        for part, midnight_s in zip(np.split(times_s, first[1:]), midnights_s, strict=True):
            part += midnight_s
        self._keep(times_s, values)
        return True

    def _add_lines(self, block: bytes) -> None:
        times_s, values = [], []
        for line in map(decode_line, block.splitlines()):
            self.lines += 1
            if row := _parse(line):
                self._check_serial(row[0], line)
                if row[0] == self.serial:
                    times_s.append(row[1])
                    values.append(row[2])
                    continue
            if line.strip(" \t,;\0\x1a"):
                self.bad += 1
                self.first_bad = self.first_bad or f"at line {self.lines}: {line[:50]!r}"
        self._keep(np.array(times_s), np.array(values))

    def _check_serial(self, serial: str, line: str) -> None:
        """A serial with its start torn off, or with a torn row before it, is only a bad line."""
        if self.serial is None or (self.lines == 2 and serial.endswith(self.serial)):
            self.serial = serial
        torn = self.serial.endswith(serial) or (
            serial.endswith(self.serial) and self.serial.startswith(serial.removesuffix(self.serial))
        )
        if not torn:
            raise UnreadableFileError(f"line {self.lines} is from device {serial}, but the file is from {self.serial}")

    def _keep(self, times_s: Floats, values: Floats) -> None:
        if not len(times_s):
            return
        steps = np.diff(times_s, prepend=self._last_s)
        self._last_s = times_s[-1]
        if self._days_on or steps.min() < -86000:  # past midnight, with a date that stayed behind
            turns = (np.abs(steps + 86400) < 400).astype(int) - (np.abs(steps - 86400) < 400)
            days_on = np.maximum(self._days_on + turns.cumsum(), 0)
            times_s, self._days_on = times_s + 86400 * days_on, int(days_on[-1])
        self.stamps.append(times_s)
        self.values.append(values)


def read(path: Path, request: Request) -> Recording:
    rows = _Rows(0 if request.calibration else 3, fast=path.stat().st_size > SMALL_BYTES)
    tail, truncated = b"", False
    for block in line_blocks(path):
        if block.endswith(b"\n") or _is_whole(block, tail):
            rows.add(block)
            tail = block[-4000:]
        else:
            truncated = bool(block.strip(b" \t\x1a"))
    rows.check()
    runs = stamps.on_wall_clock(_runs(rows, request), request.timezone)
    source, warnings = stamps.place(runs, rows.values)
    if rows.bad:
        warnings += (f"Lines skipped: {rows.bad}, the first {rows.first_bad}.",)
    calibrated = request.calibration is not None or _like_millivolts(rows.values)
    return Recording(
        source,
        runs.fs_hz,
        (rows.values.lead(request.calibration or Lead("ECG", 1.0)),),
        stamps.moment(float(runs.start_s.min()), request.timezone),
        calibrated=calibrated,
        serial=rows.serial,
        truncated=truncated,
        warnings=warnings if calibrated else (*warnings, NO_UNIT),
    )


def _runs(rows: _Rows, request: Request) -> stamps.Runs:
    try:
        return stamps.find_runs(rows.stamps)
    except RateNeededError:
        if request.fs_hz is None:
            raise
        return stamps.Runs(np.array([0]), np.array([rows.values.length]), rows.stamps.read(0, 1)[0], request.fs_hz, ())


def _parse(line: str) -> tuple[str, float, float] | None:
    if len(line) < LONGEST_DAILY_ROW and (row := DAILY_ROW.fullmatch(line)):
        serial, day, hours, minutes, seconds, value = row.groups()
        with suppress(ValueError):
            clock_s = int(hours) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
            return serial, _midnight_s(int(day)) + clock_s, float(value.replace(",", ".").replace("−", "-") or "nan")
    return None


@lru_cache(maxsize=64)
def _midnight_s(ddmmyyyy: int) -> float:
    return (date(ddmmyyyy % 10_000, ddmmyyyy // 10_000 % 100, ddmmyyyy // 1_000_000) - date(1970, 1, 1)).days * 86400.0


def _is_whole(last: bytes, before: bytes) -> bool:
    """A last row with no line end counts as whole if its value has as many digits as any before it."""
    if _parse(decode_line(last).rstrip("\r")) is None:
        return False
    endings = [re.search(rb"(\.?)(\d*)\W*$", line.rpartition(b",")[2]) for line in (last, *before.splitlines()[1:])]
    digits = [(ending[1], len(ending[2])) for ending in endings if ending]
    return last.endswith(b"\r") or digits[0] == max(digits)


def _like_millivolts(values: Values) -> bool:
    counts = values.counts(0, 100_000)
    known = counts[counts != GAP]
    return not len(known) or bool(np.median(np.abs(known)) < LARGEST_ECG_MV * 10**values.decimals)
