"""What one cell of a table may hold: a number, a time of day or a date, in their usual spellings."""

import csv
import math
import re
from contextlib import suppress
from datetime import UTC, datetime

ARROW = "->"
"""What serial monitors put between their time stamp and the line."""

MISSING = {"", "!", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "ovf"}

NUMBER = re.compile(
    r"(?:([^\W\d][\w ]{0,20}?) ?[:=] *)?([-+−]?(?:\d[\d.,'’\xa0\u202f]{0,40}|[.,]\d{1,30})(?:[eE][-+]?\d{1,3})?)"
    r" ?([mµμu]?V|m?s)?"
)
"""With perhaps a label before it and a unit after it."""

_CLOCK = re.compile(r"(?<![\d:])(?:(\d{1,3}):)?(\d\d?):(\d\d?)(?:[.,](\d{1,9})|:(\d{3}))?(?![\d:])( ?[AaPp][Mm])?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d([.,]\d+)? ?(Z|[-+]\d\d:?\d\d)?")
_DATE = re.compile(r"(?<![\d.])(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?![\d.])")


def split(line: str, separator: str) -> list[str]:
    """A space as separator stands for any run of blanks."""
    if ARROW in line:
        line = line.replace(ARROW, separator, 1)
    if separator == " ":
        cells = line.split()
    elif '"' in line and len(line) < 10_000:
        cells = next(csv.reader([line.replace("\r", " ")], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    return [cell.strip(" \t\r\xa0'\"") for cell in cells]


def kind_of(cell: str) -> str:
    if cell.casefold() in MISSING:
        return "missing"
    if _ISO.fullmatch(cell):
        return "moment"
    rest = _DATE.sub("", cell).strip("[]() T,")
    if not rest:
        return "date"
    if _CLOCK.fullmatch(rest):
        return "clock"
    plain = NUMBER.fullmatch(cell)
    return "number" if plain and not re.search(r"[.,](?!\d{3}([.,]|$))\d*[.,]", plain[2]) else "text"


def number(cell: str, decimal: str) -> float:
    """NaN for anything else. The mark that is not the decimal one groups thousands."""
    if decimal == ".":
        with suppress(ValueError):
            return float(cell)
    found = NUMBER.fullmatch(cell)
    digits = re.sub(r"(?<=\d)[^\d" + decimal + r"eE+-](?=\d{3}(?!\d))", "", found[2]) if found else ""
    try:
        return float(digits.replace(decimal, ".").replace("−", "-"))
    except ValueError:
        return math.nan


def clock_s(cell: str) -> float:
    found = _CLOCK.search(cell)
    if not found:
        return math.nan
    hours, fraction = int(found[1] or 0), found[4] or found[5] or "0"
    if found[6]:
        hours = hours % 12 + 12 * ("p" in found[6].lower())
    return hours * 3600 + int(found[2]) * 60 + float(f"{found[3]}.{fraction}")


def moment_s(cell: str) -> float:
    """Seconds since 1970: of UTC where the cell has a zone, else of the wall clock."""
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return math.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def find_start(text: str) -> tuple[datetime | None, tuple[str, ...]]:
    """The first date that has a time of day beside it, and a warning if its day and month cannot be told apart."""
    for line in text.splitlines():
        with suppress(ValueError):
            if iso := _ISO.search(line):
                return datetime.fromisoformat(iso[0]), ()
            day, clock = _DATE.search(line), _CLOCK.search(line)
            if not day or not clock or not clock[1] or len(day[1] + day[4]) < 5:
                continue
            first, second, third = int(day[1]), int(day[3]), int(day[4])
            if first > 31:
                midnight = datetime(first, second, third, tzinfo=UTC)
            elif second > 12:
                midnight = datetime(third, first, second, tzinfo=UTC)
            elif first > 12 or first == second or day[2] == ".":
                midnight = datetime(third, second, first, tzinfo=UTC)
            else:
                return None, (f"The date {day[0]} may have the day or the month first, so it was not used.",)
            return datetime.fromtimestamp(midnight.timestamp() + clock_s(line), UTC).replace(tzinfo=None), ()
    return None, ()
