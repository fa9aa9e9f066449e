"""A reviewer's main rhythm and measurements in place of the machine's, and the findings that follow from them.

Either holds for the ECG that was seen. It lapses when more arrives and the machine then reads something else.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from classifier.limits import LimitField
from classifier.measurements import Measurements
from classifier.rejections import codes_resting_on
from classifier.result import Finding, Summary
from classifier.st_overrides import RESTS_ON_A_REVIEWER, ST_IN, lead_of, st_findings_with, with_levels
from classifier.vocabulary import EpisodeKind, FindingCode

MEASURES = {
    field.name: field
    for field in (
        LimitField("p_ms", "P", "ms", 20, 300),
        LimitField("pr_ms", "PR", "ms", 40, 800),
        LimitField("qrs_ms", "QRS", "ms", 40, 300),
        LimitField("qt_ms", "QT", "ms", 150, 900),
        LimitField("qtc_ms", "QTc", "ms", 200, 900),
        LimitField("p_axis_deg", "P axis", "°", -180, 180),
        LimitField("qrs_axis_deg", "QRS axis", "°", -180, 180),
        LimitField("t_axis_deg", "T axis", "°", -180, 180),
    )
}
"""The fields of Measurements that a reviewer may set, beside the ST level of each lead. QTc is Bazett's."""
DRIFT = (
    20.0  # ms or degrees. Once more ECG moves the machine's own value by more, the reviewer's no longer speaks for it
)
DRIFT_MV = 0.05
VENTRICULAR = (EpisodeKind.VT, EpisodeKind.VF)
RHYTHMS_OF_EPISODES = (*VENTRICULAR, EpisodeKind.AF, EpisodeKind.FLUTTER, EpisodeKind.SVT, EpisodeKind.JUNCTIONAL)
"""Such a main rhythm needs episodes of its kind, so that the burden and the findings agree with it."""

_NEED_A_WIDE_QRS = (FindingCode.LEFT_BUNDLE_BRANCH, FindingCode.RIGHT_BUNDLE_BRANCH)
_ST_ELEVATION = (FindingCode.ST_ELEVATION, FindingCode.ST_ELEVATION_SECONDARY)


@dataclass(frozen=True)
class StatedRhythm:
    rhythm: str
    overruled: str | None
    """The machine's at that time, unless most of the present ECG was seen."""


def with_main_rhythm(summary: Summary, stated: StatedRhythm | None) -> Summary:
    """It never makes an unreadable recording readable, and never stands in front of VT or VF that holds longest."""
    if stated is None or stated.overruled not in (None, summary.rhythm) or stated.rhythm == summary.rhythm:
        return summary
    if summary.rhythm == "unreadable" or (summary.rhythm in VENTRICULAR and stated.rhythm not in VENTRICULAR):
        return summary
    if stated.rhythm in RHYTHMS_OF_EPISODES and all(episode.kind != stated.rhythm for episode in summary.episodes):
        return summary
    return replace(summary, rhythm=stated.rhythm, overruled_rhythm=summary.rhythm)


def value_of(measurements: Measurements, name: str) -> float | None:
    owner, field = (measurements.leads.get(lead_of(name)), "st_mv") if lead_of(name) else (measurements, name)
    return getattr(owner, field) if owner else None


def decimals_of(name: str) -> int:
    return 2 if lead_of(name) else 0


def field_of(name: str) -> LimitField:
    return LimitField(name, f"ST in {lead_of(name)}", "mV", -3, 3) if lead_of(name) else MEASURES[name]


def settable(measurements: Measurements) -> list[str]:
    return [*MEASURES, *(ST_IN + lead for lead in measurements.leads)]


def machine_value(measurements: Measurements, name: str) -> float | None:
    return measurements.overruled.get(name, value_of(measurements, name))


def has_drifted(name: str, then: float | None, now: float | None) -> bool:
    return now is not None and (then is None or abs(now - then) > (DRIFT_MV if lead_of(name) else DRIFT))


def with_measurement(measurements: Measurements, name: str, value: float, rr_s: float | None) -> Measurements:
    """What is calculated from the value follows it, and is marked as the reviewer's too."""
    from classifier.twelve_lead.one_beat import angle_between

    values: dict[str, float | None] = {name: value}
    if name == "qrs_ms":
        values["qrs_typical_ms"] = value
    elif name in ("qt_ms", "qtc_ms"):
        values = dict.fromkeys(("qt_ms", "qtc_ms", "qtc_fridericia_ms"))
        if rr_s:
            qt_ms = value if name == "qt_ms" else value * rr_s**0.5
            values = {"qt_ms": qt_ms, "qtc_ms": qt_ms / rr_s**0.5, "qtc_fridericia_ms": qt_ms / rr_s ** (1 / 3)}
        values[name], measurements = value, replace(measurements, qt_doubt_ms=None)
    elif name in ("qrs_axis_deg", "t_axis_deg"):
        other_deg = measurements.t_axis_deg if name == "qrs_axis_deg" else measurements.qrs_axis_deg
        values["qrs_t_angle_deg"] = angle_between(value, other_deg)
    overruled = measurements.overruled | {one: machine_value(measurements, one) for one in values}
    if lead_of(name):
        return replace(with_levels(measurements, {name: round(value, decimals_of(name))}), overruled=overruled)
    whole = {one: None if number is None else float(round(number)) for one, number in values.items()}
    return replace(measurements, **whole, overruled=overruled)  # type: ignore[arg-type]


def findings_with(measurements: Measurements, findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """The findings on the usual beat, with those judged again that rest on an overruled value."""
    from classifier.twelve_lead.ranges import usual_range
    from classifier.twelve_lead.statements import contradicted

    names = {name for name in measurements.overruled if not lead_of(name)}
    again: set[str] = {code for name in names for code in codes_resting_on(name)}
    outdated = again | ({FindingCode.ABSENT_P} if names & {"p_ms", "pr_ms"} else set())
    is_narrow = "qrs_ms" in names and not usual_range("qrs_typical_ms", None).above(measurements.qrs_typical_ms)
    outdated |= contradicted(measurements) if names else set()
    if is_narrow:
        outdated |= set(_NEED_A_WIDE_QRS)
    elif any(finding.code in _NEED_A_WIDE_QRS for finding in findings):
        again.discard(FindingCode.WIDE_QRS)
    if is_narrow and any(finding.code == FindingCode.ST_ELEVATION_SECONDARY for finding in findings):
        again, outdated = again | set(_ST_ELEVATION), outdated | set(_ST_ELEVATION)  # a wide QRS had excused it
    kept = [finding for finding in findings if finding.code not in outdated]
    judged = [finding for finding in _judged(measurements) if finding.code in again]
    return tuple(st_findings_with(measurements, [*kept, *judged]))


def _judged(measurements: Measurements) -> Iterator[Finding]:
    """By the machine's rules. The beat's shape is not stored, and counts as telling nothing."""
    from classifier.twelve_lead.findings import for_review, list_shape_findings
    from classifier.twelve_lead.leads import TWELVE
    from classifier.twelve_lead.measured_beat import MeasuredBeat
    from classifier.twelve_lead.one_beat import Shape

    shape, is_twelve = Shape({}, defaultdict(float), {}), set(TWELVE) <= measurements.leads.keys()
    beat = MeasuredBeat(replace(measurements, qrs_typical_ms=measurements.qrs_typical_ms or 0), shape, is_twelve, True)
    for finding in list_shape_findings(beat):
        judged = for_review(finding) if is_twelve else finding
        yield replace(judged, reason=f"{finding.reason} {RESTS_ON_A_REVIEWER}")


def without_overruled_hours(summary: Summary) -> Summary:
    """The hourly values were measured as the overruled one was."""
    names = summary.measurements.overruled.keys() & {"pr_ms", "qrs_ms", "qtc_ms"}
    blanks: dict[str, Any] = dict.fromkeys(names)
    return replace(summary, hours=tuple(replace(hour, **blanks) for hour in summary.hours)) if names else summary
