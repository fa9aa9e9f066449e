"""Tables of samples as text. The layout is inferred from the file, and what was assumed is said."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from recording.errors import RateNeededError, UnreadableFileError
from recording.model import Recording
from recording.readers import channels, stamps
from recording.readers.encoding import HEAD_BYTES, decode_head, read_head
from recording.readers.request import Request, check_rate
from recording.readers.spool import Floats, Spool, Values
from recording.readers.text import cells
from recording.readers.text.heading import Heading, read_heading
from recording.readers.text.layout import Layout, infer_layout
from recording.readers.text.long_lines import is_long, read_long_lines
from recording.readers.text.roles import UNIX_TIME_S, Roles, Timing, assign_roles
from recording.readers.text.rows import Rows, has_zone
from recording.readers.values import from_values, rate_of

DAY_S = 86400


def read(path: Path, request: Request) -> Recording:
    head = read_head(path)
    lines = decode_head(head).split("\n")
    if (first_long := next((number for number, line in enumerate(lines[:100]) if is_long(line)), None)) is not None:
        return _read_long_lines(path, read_heading(lines[:first_long]), request)
    layout = infer_layout([line[:4000] for line in (lines[:-1] if len(head) == HEAD_BYTES else lines)])
    heading = read_heading(layout.heading)
    roles = assign_roles(layout, heading, request.lead)
    if roles.timing is None or roles.timing.unit_s is None:
        rate_of(heading.fs_hz, request)  # ask before reading a long file, not after
    if len(layout.columns) == 1 and _starts_torn(layout.columns[0].sample):
        layout = replace(layout, heading=lines[: len(layout.heading) + 1])
        roles = replace(roles, warnings=(*roles.warnings, "The first line is torn, and was skipped."))
    rows = Rows(path, layout, [*roles.leads, *roles.lead_off, *([roles.timing.column] if roles.timing else [])])
    values, times = _gather(rows, roles)
    start, warnings = _start(layout, heading, roles.timing)
    warnings += roles.warnings + ((f"Unreadable lines: {rows.bad}, the first {rows.first_bad}.",) if rows.bad else ())
    leads = [(column.name, column.unit or heading.unit) for column in roles.leads]
    if roles.timing and (runs := _runs(times, roles.timing, heading, request)):
        source, timing_warnings = stamps.place(runs, values)
        recording, warnings = from_values(values, leads, runs.fs_hz, request, source), warnings + timing_warnings
    else:
        recording = from_values(values, leads, rate_of(heading.fs_hz, request), request)
    return replace(recording, start=start, truncated=rows.truncated, warnings=warnings + recording.warnings)


def _starts_torn(values: Floats) -> bool:
    """A capture that began in the middle of a number: its first value has lost a digit."""
    return len(values) > 50 and 0 <= values[0] < 100 and bool(values[1:50].min() >= max(100, 3 * values[0]))


def _read_long_lines(path: Path, heading: Heading, request: Request) -> Recording:
    labels, samples = read_long_lines(path)
    names = [label or ("ECG" if len(labels) == 1 else f"ch{number}") for number, label in enumerate(labels, 1)]
    chosen = channels.choose(names, request.lead, [not (np.diff(row) > 0).all() for row in samples.T])
    values = Values(len(chosen))
    values.append(samples[:, chosen])
    recording = from_values(
        values, [(names[i], heading.unit) for i in chosen], rate_of(heading.fs_hz, request), request
    )
    warnings = heading.warnings + channels.left_out(names, chosen, request.lead) + recording.warnings
    return replace(recording, start=heading.start, warnings=warnings)


def _gather(rows: Rows, roles: Roles) -> tuple[Values, Spool]:
    leads, flags = len(roles.leads), len(roles.lead_off)
    values, times = Values(leads), Spool()
    clock = _Clock(roles.timing) if roles.timing else None
    for block in rows:
        if clock and not np.isfinite(block[:, -1]).all():
            block = block[np.isfinite(block[:, -1])]
        if flags:
            block[(block[:, leads : leads + flags] > 0).any(axis=1), :leads] = np.nan
        if clock and len(block):
            times.append(clock.elapsed(block[:, -1]))
        values.append(block[:, :leads])
    if not values.length:
        raise UnreadableFileError("the file holds no samples")
    return values, times


class _Clock:
    """Turns a column into stamps that keep rising past midnight, or past the end of a counter."""

    def __init__(self, timing: Timing) -> None:
        self._timing, self._last, self._carried = timing, np.nan, 0.0

    def elapsed(self, raw: Floats) -> Floats:
        kind, unit_s = self._timing.column.kind, self._timing.unit_s
        if kind != "clock" and unit_s is not None:
            return raw * unit_s
        steps, self._last = np.diff(raw, prepend=self._last), raw[-1]
        if not (self._carried or (steps < 0).any()):
            return raw
        if unit_s is None:
            jumps = np.where((steps < -1) & (raw <= 1), 1 - steps, 0)
        else:
            jumps = np.where(steps < -DAY_S / 2, DAY_S, 0)
        carried = self._carried + jumps.cumsum()
        self._carried = carried[-1]
        return raw + carried


def _runs(times: Spool, timing: Timing, heading: Heading, request: Request) -> stamps.Runs | None:
    """None where the column gives no rate, so that it must come from elsewhere."""
    if timing.unit_s is None:
        return _counted_runs(times, check_rate(rate_of(heading.fs_hz, request)))
    try:
        runs = stamps.find_runs(times)
    except RateNeededError:
        return None
    warnings = runs.warnings + timing.warnings
    if heading.fs_hz and abs(heading.fs_hz / runs.fs_hz - 1) > 0.01:
        warnings += (f"The heading says {heading.fs_hz:g} Hz, but the times say {runs.fs_hz:.5g} Hz, which was used.",)
    runs = replace(runs, warnings=warnings)
    if timing.column.kind == "moment" and not has_zone(timing.column):
        return stamps.on_wall_clock(runs, request.timezone)
    return stamps.after_restarts(runs)


def _counted_runs(numbers: Spool, fs_hz: float) -> stamps.Runs | None:
    """Rows that are numbered: numbers that were skipped are gaps."""
    try:
        runs = stamps.find_runs(numbers)
    except RateNeededError:
        return None
    return stamps.after_restarts(replace(runs, start_s=runs.start_s * runs.fs_hz / fs_hz, fs_hz=fs_hz))


def _start(layout: Layout, heading: Heading, timing: Timing | None) -> tuple[datetime | None, tuple[str, ...]]:
    dated = " ".join(column.first_cell for column in layout.columns if column.kind in ("moment", "date", "clock"))
    start, warnings = cells.find_start(dated)
    if start is None and timing and timing.unit_s and timing.column.kind == "number":
        first_s = float(timing.column.sample[0]) * timing.unit_s
        start = datetime.fromtimestamp(first_s, UTC) if UNIX_TIME_S[0] < first_s < UNIX_TIME_S[1] else None
    start = start or heading.start
    return start, () if start else warnings + heading.warnings
