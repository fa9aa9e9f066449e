"""The measurement tables of a 12-lead ECG as text, with what lies outside its usual range marked."""

import math
from dataclasses import dataclass, replace

from classifier.measurements import Measurements
from classifier.result import Finding, Summary
from classifier.st_overrides import ST_IN
from classifier.twelve_lead.leads import TWELVE
from classifier.twelve_lead.ranges import Range, usual_lead_range, usual_range
from classifier.vocabulary import EpisodeKind, Severity
from classifier.wording import RHYTHM_NAMES

LEGEND = "▲ above and ▼ below the usual range; – not measured; * set by a reviewer."

_WHOLE_BEAT = {
    "rr_ms": "RR, ms",
    "p_ms": "P, ms",
    "pr_ms": "PR, ms",
    "qrs_typical_ms": "QRS, ms",
    "t_ms": "T, ms",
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
    "q_ms": "Q, ms",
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
            *(_whole_beat_cell(one, field) for one in both),
            Cell(_range_text(usual_range(field, now.sex))),
        ]
        for field, label in _WHOLE_BEAT.items()
    }
    return Table((*("This ECG", "Previous")[: len(both)], "Usual"), rows)


def lead_table(measurements: Measurements) -> Table:
    leads = tuple(name for name in TWELVE if name in measurements.leads)
    rows = {
        label: [
            _cell(
                getattr(measurements.leads[lead], field),
                usual_lead_range(field, lead, measurements.sex),
                0 if field.endswith("_ms") else 2,
            )
            for lead in leads
        ]
        for field, label in _BY_LEAD.items()
    }
    for place, lead in enumerate(leads):
        if ST_IN + lead in measurements.overruled:
            level = rows[_BY_LEAD["st_mv"]]
            level[place] = replace(level[place], text=f"{level[place].text}*")
    return Table(leads, rows)


def headline(summary: Summary) -> list[tuple[str, str]]:
    """What an ECG machine prints at the top of the sheet, as names and values."""

    def values(*fields: str) -> str:
        return " / ".join(_whole_beat_cell(summary.measurements, field).text for field in fields)

    return [
        ("Rate", "–" if summary.mean_hr_bpm is None else f"{summary.mean_hr_bpm:.0f} bpm"),
        ("PR", f"{values('pr_ms')} ms"),
        ("QRS", f"{values('qrs_typical_ms')} ms"),
        ("QT / QTc", f"{values('qt_ms', 'qtc_ms')} ms"),
        ("P / QRS / T axes", f"{values('p_axis_deg', 'qrs_axis_deg', 't_axis_deg')}°"),
    ]


def statement_lines(summary: Summary) -> list[tuple[str, str]]:
    """The rhythm and then the findings, each with its severity. A finding that is the rhythm takes its place."""
    kind = EpisodeKind.AV_BLOCK if summary.rhythm == "other" else summary.rhythm
    own = next((finding for finding in summary.findings if finding.episode_kind == kind), None)
    text, severity = (with_urgency(own), own.severity) if own else (RHYTHM_NAMES[summary.rhythm], Severity.REVIEW)
    others = ((with_urgency(finding), finding.severity) for finding in summary.findings if finding is not own)
    return [(text + "*" * bool(summary.overruled_rhythm), severity), *others]


def with_urgency(finding: Finding) -> str:
    return f"Urgent: {finding.text}" if finding.severity == Severity.URGENT else finding.text


def _whole_beat_cell(measurements: Measurements, field: str) -> Cell:
    cell = _cell(getattr(measurements, field), usual_range(field, measurements.sex), 0)
    return replace(cell, text=f"{cell.text}*") if field in measurements.overruled else cell


def _cell(value: float | None, usual: Range, digits: int) -> Cell:
    if value is None:
        return Cell("–")
    mark = "▲ " if usual.above(value) else "▼ " if usual.below(value) else ""
    return Cell(f"{mark}{value:z.{digits}f}", bool(mark))


def _range_text(usual: Range) -> str:
    if math.isinf(usual.high):
        return ""
    return f"up to {usual.high:g}" if math.isinf(usual.low) else f"{usual.low:g} to {usual.high:g}"
