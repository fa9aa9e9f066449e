"""The measurement tables of a 12-lead ECG as text, with what lies outside its usual range marked."""

import math
from dataclasses import dataclass

from classifier.measurements import Measurements
from classifier.twelve_lead.leads import TWELVE
from classifier.twelve_lead.ranges import Range, usual_lead_range, usual_range

LEGEND = "▲ above and ▼ below the usual range; – not measured."

_WHOLE_BEAT = {
    "rr_ms": "RR, ms",
    "p_ms": "P, ms",
    "pr_ms": "PR, ms",
    "qrs_typical_ms": "QRS, typical lead, ms",
    "qrs_ms": "QRS, over all leads, ms",
    "qt_ms": "QT, ms",
    "qtc_ms": "QTc Bazett, ms",
    "qtc_fridericia_ms": "QTc Fridericia, ms",
    "p_axis_deg": "P axis, °",
    "qrs_axis_deg": "QRS axis, °",
    "t_axis_deg": "T axis, °",
    "qrs_t_angle_deg": "QRS-T angle, °",
}
_BY_LEAD = {
    "p_mv": "P, mV",
    "q_mv": "Q, mV",
    "r_mv": "R, mV",
    "s_mv": "S, mV",
    "st_mv": "ST at J, mV",
    "t_mv": "T, mV",
    "rs_ratio": "R/S",
}


@dataclass(frozen=True)
class Cell:
    text: str
    outside: bool = False


@dataclass(frozen=True)
class Table:
    heads: tuple[str, ...]
    rows: dict[str, list[Cell]]


def interval_table(now: Measurements, previous: Measurements | None = None) -> Table:
    both = [now] if previous is None else [now, previous]
    rows = {
        label: [
            *(_cell(getattr(one, field), usual_range(field, one.sex), 0) for one in both),
            Cell(_range_text(usual_range(field, now.sex))),
        ]
        for field, label in _WHOLE_BEAT.items()
    }
    return Table((*("This ECG", "Previous")[: len(both)], "Usual"), rows)


def lead_table(measurements: Measurements) -> Table:
    leads = tuple(name for name in TWELVE if name in measurements.leads)
    rows = {
        label: [
            _cell(getattr(measurements.leads[lead], field), usual_lead_range(field, lead, measurements.sex), 2)
            for lead in leads
        ]
        for field, label in _BY_LEAD.items()
    }
    return Table(leads, rows)


def _cell(value: float | None, usual: Range, digits: int) -> Cell:
    if value is None:
        return Cell("–")
    mark = "▲ " if usual.above(value) else "▼ " if usual.below(value) else ""
    return Cell(f"{mark}{value:z.{digits}f}", bool(mark))


def _range_text(usual: Range) -> str:
    if math.isinf(usual.high):
        return ""
    return f"up to {usual.high:g}" if math.isinf(usual.low) else f"{usual.low:g} to {usual.high:g}"
