"""Which columns hold the ECG, the time and the lead-off flag."""

import re
from dataclasses import dataclass, replace

import numpy as np

from recording.errors import UnreadableFileError
from recording.readers import channels
from recording.readers.text.heading import Heading
from recording.readers.text.layout import Column, Layout

_SECONDS = {
    r"ns|nanos\w*": 1e-9,
    r"[uµμ]s|[uµ]sec|mi[ck]ros\w*": 1e-6,
    r"ms|msec|millis\w*": 1e-3,
    r"s|se[ckg]\w*": 1.0,
}
_LEAD_OFF = re.compile(r"(leads?|electrodes?).?off|^lo[ _]?([+-]|plus|minus|[pmn])?$", re.IGNORECASE)
_TIME = re.compile(r"time|zeit|temp[so]|tiempo|tijd|millis|micros|^t$", re.IGNORECASE)
_COUNTER = re.compile(r"^(n|i|no|nr|#|idx|index|n?seq\w*|samples?([ _]?(#|n\w*|in\w*))?|count\w*)$", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"|e[ck]g|val\w*|wert|raw|signal|data|adc|amplitude|volt\w*|sample|[mµμu]v", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"m?g|m/s.*|dps|bpm|mmhg|%|°.*|deg.*|m?s|hz|k?ohm|[uµ]s", re.IGNORECASE)
_OPTICAL = re.compile(r"ambient|ppg|pleth", re.IGNORECASE)
UNIX_TIME_S = (1e9, 4e9)


@dataclass(frozen=True)
class Timing:
    column: Column
    unit_s: float | None
    """None where the column counts samples."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Roles:
    leads: list[Column]
    lead_off: list[Column]
    timing: Timing | None
    warnings: tuple[str, ...]


def assign_roles(layout: Layout, heading: Heading, wanted: str | None) -> Roles:
    columns = layout.columns
    if len(heading.names) == sum(column.kind != "missing" for column in columns):
        columns = [replace(column, name=name) for column, name in zip(columns, heading.names, strict=False)]
    numbers = [column for column in columns if column.kind == "number"]
    rising = [column for column in numbers if len(numbers) > 1 and _rises(column)]
    flags = [column for column in numbers if len(numbers) > 1 and _LEAD_OFF.search(column.name)]
    rest = [column for column in numbers if column.index not in {other.index for other in rising + flags}]
    rest = [column for column in rest if not _TIME.search(column.name) and not _wraps(column)] or rest
    names = [_name(column, heading, number, len(rest)) for number, column in enumerate(rest, 1)]
    chosen = channels.choose(names, wanted, _possible(rest, heading))
    known = any(channels.is_ecg(heading.sensors.get(rest[index].name, rest[index].name)) for index in chosen)
    if not (wanted or known) and _OPTICAL.search(" ".join(layout.heading)):
        raise UnreadableFileError("the file holds no ECG: its heading is that of an optical pulse sensor")
    warnings = channels.left_out(names, chosen, wanted)
    if len(chosen) > 1 and not known:
        warnings += (f"No column is named as ECG, so {len(chosen)} columns were taken for leads.",)
    clocks = [Timing(column, 1.0) for column in columns if column.kind in ("clock", "moment")]
    timing = max(clocks + [_timing(column) for column in rising], key=_quality, default=None)
    return Roles([replace(rest[index], name=names[index]) for index in chosen], flags, timing, warnings)


def _rises(column: Column) -> bool:
    steps = np.diff(column.sample)
    if not len(steps) or channels.is_ecg(column.name) or channels.mv_per_unit(column.unit):
        return False
    return bool((steps >= 0).mean() > 0.98 and (steps > 0).sum() > max(4 * (steps < 0).sum(), min(len(steps) / 2, 3)))


def _wraps(column: Column) -> bool:
    return len(column.sample) > 1 and bool((np.diff(column.sample) == 1).mean() > 0.7)


def _name(column: Column, heading: Heading, number: int, count: int) -> str:
    if count == 1 and _PLAIN_NAME.fullmatch(column.name):
        return heading.lead or "ECG"
    return column.name or f"ch{number}"


def _possible(columns: list[Column], heading: Heading) -> list[bool]:
    if heading.sensors:
        sensors = [heading.sensors.get(column.name, "status") for column in columns]
        return [index in channels.choose(sensors, None) for index in range(len(columns))]
    electric = [not _OTHER_UNIT.fullmatch(column.unit) for column in columns]
    lively = [len(np.unique(column.sample)) > 3 or channels.is_ecg(column.name) for column in columns]
    both = [a and b for a, b in zip(electric, lively, strict=True)]
    return both if any(both) else electric


def _timing(column: Column) -> Timing:
    steps = np.diff(column.sample)
    step = float(steps[(steps >= 0) & (steps <= 3 * np.quantile(steps[steps > 0], 0.9))].mean())
    for word in [column.unit, *re.split(r"[\W_]+", column.name)]:
        for spelling, unit_s in _SECONDS.items():
            if re.fullmatch(spelling, word, re.IGNORECASE) and not _COUNTER.match(column.name):
                return Timing(column, unit_s)
    for unit_s in _SECONDS.values():
        if UNIX_TIME_S[0] < column.sample[0] * unit_s < UNIX_TIME_S[1] and 1e-5 < step * unit_s < 1:
            return Timing(column, unit_s)
    if _wraps(column) or _COUNTER.match(column.name):
        return Timing(column, None)
    units = ((0.1, 1.0, "seconds"), (100, 1e-3, "milliseconds"), (1e5, 1e-6, "microseconds"))
    unit_s, word = next((unit[1:] for unit in units if step < unit[0]), (1e-9, "nanoseconds"))
    return Timing(column, unit_s, (f"Column {column.index + 1} was taken for the time in {word}.",))


def _quality(timing: Timing) -> tuple[bool, float, bool]:
    """A time before a count, a stamp a sample before stamps in bursts, and a stated unit before an assumed one."""
    steps = np.diff(timing.column.sample)
    even = np.abs(steps - np.median(steps)) < 0.5 * np.median(steps) if len(steps) else np.zeros(1)
    return timing.unit_s is not None, round(float(even.mean()), 1), not timing.warnings
