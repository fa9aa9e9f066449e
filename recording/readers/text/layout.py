"""Inferring from a table's first lines how it is written: its separator, its heading and what each column holds."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from recording.errors import UnreadableFileError
from recording.readers.spool import Floats
from recording.readers.text import cells

ONE_COLUMN = "\x1f"
SEPARATORS = ("\t", ";", "|", ",", ONE_COLUMN, " ", ":")
"""Of those that fit equally well, the first is taken."""
JUDGED_LINES = 200
SAMPLED_ROWS = 2000
MOST_COLUMNS = 256

_VALUES = ("number", "clock", "moment")
_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|(.+?)[_/ ](?:in )?([mµμun]?[vs]|sec)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    """Empty where the file gives none."""
    unit: str
    kind: str
    decimal: str
    first_cell: str
    sample: Floats

    def value(self, cell: str) -> float:
        return _value(cell, self.kind, self.decimal)


@dataclass(frozen=True)
class Layout:
    separator: str
    heading: list[str]
    """Every line before the first row."""
    columns: list[Column]


def infer_layout(lines: list[str]) -> Layout:
    judged = [line for line in lines[len(lines) // 4 :] if line.strip() and not line.startswith("#")][-JUDGED_LINES:]
    separator = max(SEPARATORS, key=lambda candidate: _fit(judged, candidate))
    if (decimal_comma := _has_decimal_comma(judged)) is not None:
        separator = ONE_COLUMN if decimal_comma else ","
    shape = _usual_shape(judged, separator)
    if "number" not in shape or len(shape) > MOST_COLUMNS:
        raise UnreadableFileError("the file holds no ECG: no rows of numbers were found in it")
    first = _first_row(lines, separator, shape)
    rows = [cells.split(line, separator) for line in lines[first : first + SAMPLED_ROWS]]
    rows = [row for row in rows if len(row) == len(shape) and any(row)]
    names, units = _titles(lines[:first], separator, shape)
    columns = [_column(i, names[i], units[i], kind, [row[i] for row in rows]) for i, kind in enumerate(shape)]
    return Layout(separator, lines[:first], columns)


def _shape(line: str, separator: str) -> tuple[str, ...]:
    return tuple(map(cells.kind_of, cells.split(line, separator)[: MOST_COLUMNS + 1]))


def _usual_shape(lines: list[str], separator: str) -> tuple[str, ...]:
    """The usual number of cells, and the usual kind of each."""
    shapes = [shape for line in lines if set(shape := _shape(line, separator)) & set(_VALUES)]
    width = Counter(map(len, shapes)).most_common(1)[0][0] if shapes else 0
    columns = zip(*(shape for shape in shapes if len(shape) == width), strict=True)
    return tuple(max(dict.fromkeys(kinds), key=lambda k: (k != "missing", kinds.count(k))) for kinds in columns)


def _fit(lines: list[str], separator: str) -> tuple[bool, float]:
    """Whether the separator leaves numbers, and what share of the letters end up in cells that are understood."""
    if separator != ONE_COLUMN and not any(separator in line for line in lines):
        return False, 0.0
    lines = lines[:: len(lines) // 40 + 1]
    rows = [cells.split(line, separator) for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    unread = sum(len(c) for row in rows for c in row if len(row) != width or cells.kind_of(c) == "text")
    return "number" in _usual_shape(lines, separator), round(1 - unread / max(sum(map(len, lines)), 1), 1)


def _has_decimal_comma(lines: list[str]) -> bool | None:
    """Whether lines like `12,345` are one number or two; None for any other lines."""
    pairs = [found.groups() for line in lines if (found := re.fullmatch(r"\s*(-?\d{1,19}),(-?\d{1,19})\s*", line))]
    if len(pairs) < max(len(lines) / 2, 3):
        return None
    if any(re.match(r"0\d", after) or before == "-0" for before, after in pairs):
        return True
    before, after = np.array(pairs, float).T
    counting = (np.diff(before) >= 0).mean() > 0.95 and len(set(before)) > 10
    smooth = np.mean(np.diff(after) ** 2) <= after.var() and np.ptp(before) > 10
    return not (counting or smooth or after.min() < 0 or len({len(str(int(a))) for a in after}) > 3)


def _first_row(lines: list[str], separator: str, shape: tuple[str, ...]) -> int:
    """Where rows of the usual shape begin. A lone one, such as a year among the titles, is passed over."""

    def is_row(line: str) -> bool:
        own = _shape(line, separator)
        fits = len(own) == len(shape) and all(
            kind in (usual, "missing") or usual not in _VALUES for kind, usual in zip(own, shape, strict=True)
        )
        return fits and bool(set(own) & {*_VALUES} or line.strip() == "!") and not line.startswith("#")

    filled = [number for number, line in enumerate(lines) if line.strip()]
    for at, number in enumerate(filled):
        following = [lines[n] for n in filled[at + 1 : at + 5]]
        labelled = len(shape) == 1 and re.match(r"\D+[:=]", lines[number])
        if labelled and not lines[filled[-1]].startswith(labelled[0]):
            continue
        if is_row(lines[number]) and sum(map(is_row, following)) >= len(following) - 1:
            return number
    raise UnreadableFileError("the file holds no ECG: no rows of numbers were found in it")


def _titles(heading: list[str], separator: str, shape: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """Names and units from the last one or two heading lines that have a word a column."""
    width = len(shape) - (shape[-1] == "missing")
    lines = [unicodedata.normalize("NFKC", line).lstrip("#% ") for line in heading if line.strip(" \t,;")]
    titles = [[*row, ""] for line in lines[-3:] if (row := _title_row(line, separator, width))] or [[""] * len(shape)]
    has_units = len(titles) > 1 and any(re.fullmatch(r"[(\[]?([mμun]?V|m?s|sec)[)\]]?", cell) for cell in titles[-1])
    names, units = [], []
    for title, below in zip(titles[-2 if has_units else -1], titles[-1], strict=True):
        found = _UNIT.fullmatch(title[:200])
        names.append(found[1] or found[3] or "" if found else title)
        units.append(found[2] or found[4] or "" if found else below.strip("()[]") if has_units else "")
    return names, units


def _title_row(line: str, separator: str, width: int) -> list[str] | None:
    line = line.rstrip(" \t,;")
    if width == 1:
        return [line.strip(" '\"")] if _could_be_name(line) else None
    splits = [cells.split(line, way) for way in (separator, "\t", ",", ";")]
    splits.append(re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?", line) if separator == " " else [])
    row = next((row for row in splits if len(row) == width), [])
    kinds = set(map(cells.kind_of, row))
    return row if "text" in kinds and "number" not in kinds else None


def _could_be_name(line: str) -> bool:
    return len(line) < 32 and any(map(str.isalpha, line)) and not re.search(r"[:=!,;\t]|\.\.|\d\d", line)


def _column(index: int, name: str, unit: str, kind: str, texts: list[str]) -> Column:
    decimal = _decimal_mark(texts) if kind == "number" else "."
    first = next((text for text in texts if cells.kind_of(text) == kind), "")
    if kind == "number" and (found := cells.NUMBER.fullmatch(first)):
        name, unit = found[1] or name, unit or found[3] or ""
    sample = np.array([_value(text, kind, decimal) for text in texts] if kind in _VALUES else [])
    return Column(index, name, unit, kind, decimal, first, sample[np.isfinite(sample)])


def _decimal_mark(texts: list[str]) -> str:
    """The last mark in most cells, unless it only sets off thousands, as in a column of `998` and `1,023`."""
    last = Counter(found[1] for text in texts if (found := re.search(r"([.,])[^.,]*$", text)))
    mark = "," if last[","] > last["."] else "."
    marked, bare = [t for t in texts if mark in t], [t for t in texts if re.fullmatch(r"-?\d{3}", t)]
    grouped = all(re.fullmatch(rf"-?[1-9]\d?\d?([{mark}]\d{{3}})+", text) for text in marked)
    if marked and grouped and (len(bare) > 5 or marked[0].count(mark) > 1):
        return "." if mark == "," else ","
    return mark


def _value(cell: str, kind: str, decimal: str) -> float:
    if kind == "number":
        return cells.number(cell, decimal)
    return cells.clock_s(cell) if kind == "clock" else cells.moment_s(cell)
