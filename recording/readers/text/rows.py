"""Parsing a table's rows in blocks: at the speed of Arrow where they are clean, and a line at a time where not."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from recording.errors import UnreadableFileError
from recording.readers.encoding import MOST_BAD_SHARE, SLOW_BYTES, SMALL_BYTES, decode_line, halves, line_blocks
from recording.readers.spool import Floats
from recording.readers.text import cells
from recording.readers.text.layout import Column, Layout


class Rows:
    """Iterates over blocks of shape (rows, columns). What cannot be read is NaN, and lines of words are skipped."""

    def __init__(self, path: Path, layout: Layout, columns: list[Column]) -> None:
        self._path, self._layout, self._columns = path, layout, columns
        self._fast = path.stat().st_size > SMALL_BYTES and len({column.decimal for column in columns}) == 1
        self._line = len(layout.heading)
        self.bad, self.first_bad, self.truncated = 0, "", False

    def __iter__(self) -> Iterator[Floats]:
        to_skip, tail = len(self._layout.heading), b""
        for block in line_blocks(self._path):
            if to_skip:
                lines = block.splitlines(keepends=True) if len(block) < SMALL_BYTES else block.split(b"\n", to_skip)
                block = b"".join(lines[to_skip:])
                to_skip = max(to_skip - len(lines), 0)
            if block and not block.endswith(b"\n") and _is_torn(block, tail):
                self.truncated = True
            elif block:
                yield from self._parse(block)
                tail = block[-2000:]
        self._check()

    def _check(self) -> None:
        if self.bad > max(MOST_BAD_SHARE * self._line, 2):
            raise UnreadableFileError(
                f"{self.bad} of {self._line} lines are not rows of the table; first {self.first_bad}"
            )

    def _parse(self, block: bytes) -> Iterator[Floats]:
        if self._fast and (clean := self._parse_clean(block)) is not None:
            self._line += len(clean)
            yield clean
        elif len(block) > SLOW_BYTES and (parts := halves(block)):
            for part in parts:
                yield from self._parse(part)
        else:
            rows = [row for line in block.splitlines() if (row := self._parse_line(decode_line(line)))]
            yield np.array(rows, np.float64).reshape(-1, len(self._columns))
            if self.bad > 10_000:
                self._check()

    def _parse_clean(self, block: bytes) -> Floats | None:
        import pyarrow as pa
        from pyarrow import csv

        layout, zoned = self._layout, "UTC" if any(has_zone(column) for column in self._columns) else None
        types = {"number": pa.float64(), "clock": pa.time64("us"), "moment": pa.timestamp("us", zoned)}
        wanted = {str(column.index): types[column.kind] for column in self._columns}
        if cells.ARROW.encode() in block[:200]:
            block = block.replace(f" {cells.ARROW} ".encode(), layout.separator.encode())
        try:
            table = csv.read_csv(
                pa.py_buffer(block),
                csv.ReadOptions(column_names=[str(column.index) for column in layout.columns]),
                csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=wanted,
                    include_columns=list(wanted),
                    null_values=[],
                    decimal_point=self._columns[0].decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None
        parsed = np.empty((len(self._columns), table.num_rows))
        for target, column, array in zip(parsed, self._columns, table.columns, strict=True):
            dtype = "f8" if column.kind == "number" else "i8"
            np.concatenate([np.frombuffer(part.buffers()[1], dtype, len(part)) for part in array.chunks], out=target)
            if column.kind != "number":
                target /= 1e6
        return parsed.T

    def _parse_line(self, line: str) -> list[float] | None:
        self._line += 1
        if line.startswith("#") or not line.strip(" \t\0\x1a,;"):
            return None
        row, width = cells.split(line, self._layout.separator), len(self._layout.columns)
        whole = len(row) > max(column.index for column in self._columns) and not any(row[width:])
        values = [column.value(row[column.index]) if whole else np.nan for column in self._columns]
        if sum(values) == sum(values) or line.rstrip().endswith("!"):
            return self._lead_off(row) if not whole and len(line) < 60 and row else values
        unread = [row[c.index] for c, value in zip(self._columns, values, strict=True) if whole and value != value]
        if whole and all(cell.casefold() in cells.MISSING for cell in unread):
            return values
        self.bad += 1
        self.first_bad = self.first_bad or f"at line {self._line}: {line[:50]!r}"
        return None if re.search(r"[^\W\d]{3}|^\D*$", line) and np.isnan(values).all() else values

    def _lead_off(self, row: list[str]) -> list[float]:
        """A line that has `!` in place of all its values, after its time stamp if any."""
        return [c.value(row[c.index]) if c.index < len(row) - 1 else np.nan for c in self._columns]


def has_zone(column: Column) -> bool:
    return column.kind == "moment" and bool(re.search(r"(Z|[-+]\d\d:?\d\d)$", column.first_cell))


def _is_torn(last: bytes, before: bytes) -> bool:
    """A last line with no line end is torn if it has fewer cells or final digits than every line before it."""
    shapes = [re.findall(rb"\d+", line) for line in (last, *before.splitlines()[1:])]
    sizes = [(len(digits), len(digits[-1])) for digits in shapes if digits]
    return bool(shapes[0]) and len(sizes) > 1 and sizes[0] < min(sizes[1:])
