"""The statements on a 12-lead ECG: the learned ones, and which of the rules' findings stand beside them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from classifier.measurements import Measurements
from classifier.result import Finding
from classifier.twelve_lead import reasons
from classifier.twelve_lead.acute import find_acute_infarction
from classifier.twelve_lead.findings import for_review, wide_qrs
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.one_beat import Shape
from classifier.twelve_lead.st_segment import TERRITORIES, territory
from classifier.twelve_lead.statement_model import Chances
from classifier.vocabulary import FindingCode, Severity
from classifier.wording import list_text

# Every probability here was chosen by cross-validation. A lower one finds more, and is wrong more often.
ABNORMAL = 0.31  # from here an ECG goes to review though no statement fits
LIKELY = 0.6  # under it, a statement reads "Possible"
TERRITORY = 0.3
FIRST_DEGREE = 0.2
PLAIN_PR_MS = 240.0  # first-degree block, whatever the model believes
PLAIN_QRS_MS = 130.0  # the same for a wide QRS
PR_ERROR_MS, AXIS_ERROR_DEG = 15.0, 10.0  # about one standard deviation of the error of each measurement


@dataclass(frozen=True)
class _Statement:
    text: str
    least: float
    reason: Callable[[MeasuredBeat], str]
    needs: Callable[[MeasuredBeat], bool] = lambda _: True
    """What the measurements must show, so that the statement never contradicts the table."""


def _is_wide(beat: MeasuredBeat) -> bool:
    return (beat.measurements.qrs_typical_ms or 0) >= 110  # 120 ms, less the error of the measurement


def _is_plainly_wide(beat: MeasuredBeat) -> bool:
    return (beat.measurements.qrs_typical_ms or 0) >= PLAIN_QRS_MS


def _points_left(beat: MeasuredBeat) -> bool:
    return -120 < (beat.measurements.qrs_axis_deg or 0) < -30


def _points_right(beat: MeasuredBeat) -> bool:
    return beat.high("qrs_axis_deg") or beat.value("r_mv", "V1") > beat.depth_mv("V1")


def _is_early(beat: MeasuredBeat) -> bool:
    return (beat.measurements.pr_ms or 0) < 130 and (beat.measurements.qrs_typical_ms or 0) >= 100


_STATEMENTS: dict[str, _Statement] = {
    FindingCode.PRE_EXCITATION: _Statement("pre-excitation", 0.5, reasons.pre_excitation, _is_early),
    FindingCode.LEFT_BUNDLE_BRANCH: _Statement("left bundle branch block", 0.35, reasons.left_bundle_branch, _is_wide),
    FindingCode.RIGHT_BUNDLE_BRANCH: _Statement(
        "right bundle branch block", 0.1, reasons.right_bundle_branch, _is_wide
    ),
    FindingCode.INFARCTION: _Statement("infarction", 0.34, lambda beat: reasons.infarction(beat, list(TERRITORIES))),
    FindingCode.ST_T_CHANGE: _Statement("ST-T change", 0.28, reasons.st_t_change),
    FindingCode.LEFT_VENTRICULAR_HYPERTROPHY: _Statement(
        "left ventricular hypertrophy", 0.24, reasons.left_ventricular_hypertrophy
    ),
    FindingCode.RIGHT_VENTRICULAR_HYPERTROPHY: _Statement(
        "right ventricular hypertrophy", 0.08, reasons.right_ventricular_hypertrophy, _points_right
    ),
    FindingCode.LEFT_ANTERIOR_FASCICULAR_BLOCK: _Statement(
        "left anterior fascicular block", 0.25, reasons.left_anterior_fascicular_block, _points_left
    ),
    FindingCode.INCOMPLETE_RIGHT_BUNDLE_BRANCH: _Statement(
        "incomplete right bundle branch block",
        0.25,
        reasons.right_bundle_branch,
        lambda beat: not _is_plainly_wide(beat),
    ),
}
_BUNDLE_BRANCHES = (FindingCode.LEFT_BUNDLE_BRANCH, FindingCode.RIGHT_BUNDLE_BRANCH)
_RIVALS = (FindingCode.PRE_EXCITATION, *_BUNDLE_BRANCHES, FindingCode.INCOMPLETE_RIGHT_BUNDLE_BRANCH)
"""A QRS has one of these at most: the first that reaches its probability."""
_BEYOND_DOUBT: dict[str, Callable[[MeasuredBeat, Chances], bool]] = {
    FindingCode.WIDE_P: lambda beat, chances: (beat.measurements.p_ms or 0) >= 130 or chances["left_atrial"] > 0.05,
    FindingCode.P_AXIS: lambda beat, _: not -15 <= (beat.measurements.p_axis_deg or 0) <= 90,
    FindingCode.HIGH_VOLTAGE: lambda _, chances: max(chances["high_voltage"], chances["abnormal"] / 3) > 0.1,
}
"""Many healthy people lie just outside these ranges, so the table marks the value and a finding needs more."""
_MEASURED_WITHIN: dict[str, tuple[str, float]] = {
    **dict.fromkeys((FindingCode.BORDERLINE_PR, FindingCode.SHORT_PR), ("pr_ms", PR_ERROR_MS)),
    **dict.fromkeys((FindingCode.LEFT_AXIS, FindingCode.RIGHT_AXIS), ("qrs_axis_deg", AXIS_ERROR_DEG)),
}
_KINDS_OF_ABNORMAL = (
    *(code for code in _STATEMENTS if code != FindingCode.PRE_EXCITATION),  # which is learned from drawn beats
    *(FindingCode.FIRST_DEGREE_BLOCK, "conduction_delay", "left_atrial"),
)


def list_statements(beat: MeasuredBeat, by_rule: Sequence[Finding], chances: Chances) -> list[Finding]:
    """Nothing that a rule sent to review or called urgent is changed."""
    chances = {**chances, "abnormal": _abnormal(chances), FindingCode.RIGHT_BUNDLE_BRANCH: _complete(beat, chances)}
    stated = dict(_learned(beat, chances))
    infarcted = _territories(chances) if FindingCode.INFARCTION in stated else []
    acute = find_acute_infarction(beat, stated.keys(), infarcted)
    findings = [*filter(None, [acute]), *stated.values()]
    findings += (kept for one in by_rule if (kept := _beside_statements(one, beat, chances, stated)))
    if any(finding.severity != Severity.INFO for finding in findings):
        return findings
    if chances["abnormal"] >= ABNORMAL:
        return [*findings, _unnamed(beat, chances)]
    return [finding for finding in findings if not _is_within_error(finding.code, beat)]


def contradicted(measurements: Measurements) -> set[str]:
    """The statements that these measurements rule out, as when a reviewer has corrected one."""
    beat = MeasuredBeat(measurements, Shape({}, {}, {}), twelve_leads=True, conducted=True)
    return {code for code, statement in _STATEMENTS.items() if not statement.needs(beat)}


def _abnormal(chances: Chances) -> float:
    """The model's own answer and the chance of any one kind of abnormality, averaged as log odds."""
    own, any_kind = chances["abnormal"], 1 - math.prod(1 - chances[name] for name in _KINDS_OF_ABNORMAL)
    yes, no = math.sqrt(own * any_kind), math.sqrt((1 - own) * (1 - any_kind))
    return yes / (yes + no) if yes and no else max(own, any_kind)


def _complete(beat: MeasuredBeat, chances: Chances) -> float:
    """Of complete right bundle branch block. The labels call many incomplete whose width leaves no doubt."""
    complete, either = chances[FindingCode.RIGHT_BUNDLE_BRANCH], chances["any_right_bundle_branch"]
    return max(complete, either) if _is_plainly_wide(beat) and either >= LIKELY else complete


def _is_within_error(code: str, beat: MeasuredBeat) -> bool:
    """Such a value is marked in the table, and is no finding in an ECG that is otherwise normal."""
    if code not in _MEASURED_WITHIN:
        return False
    measure, error = _MEASURED_WITHIN[code]
    value, usual = getattr(beat.measurements, measure), beat.usual(measure)
    return not (usual.above(value - error) or usual.below(value + error))


def _learned(beat: MeasuredBeat, chances: Chances) -> Iterator[tuple[str, Finding]]:
    codes = [code for code, one in _STATEMENTS.items() if chances[code] >= one.least and one.needs(beat)]
    beaten = [code for code in codes if code in _RIVALS][1:]
    if FindingCode.LEFT_BUNDLE_BRANCH in codes or FindingCode.PRE_EXCITATION in codes:
        beaten += [code for code in codes if code not in _RIVALS and chances[code] < LIKELY]  # either imitates them
        beaten.append(FindingCode.LEFT_ANTERIOR_FASCICULAR_BLOCK)  # and accounts for the axis
    for code in (code for code in codes if code not in beaten):
        name, reason = _described(code, beat, chances)
        text = name[0].upper() + name[1:] if chances[code] >= LIKELY else f"Possible {name}"
        yield code, Finding(code, text, Severity.REVIEW, f"{reason} {_belief(chances[code])}")


def _described(code: str, beat: MeasuredBeat, chances: Chances) -> tuple[str, str]:
    statement = _STATEMENTS[code]
    if code == FindingCode.INFARCTION:
        territories = _territories(chances)
        return f"{statement.text}, {list_text(territories)}", reasons.infarction(beat, territories)
    if code == FindingCode.ST_T_CHANGE and (leads := reasons.st_t_leads(beat)):
        return f"{statement.text}, {territory(leads)}", statement.reason(beat)
    return statement.text, statement.reason(beat)


def _territories(chances: Chances) -> list[str]:
    least = min(TERRITORY, max(chances[name] for name in TERRITORIES))
    return [name for name in TERRITORIES if chances[name] >= least]


def _belief(chance: float, what: str = "it") -> str:
    return f"From the whole beat, the model puts {what} at {min(chance, 0.99):.0%}."


def _beside_statements(
    finding: Finding, beat: MeasuredBeat, chances: Chances, stated: dict[str, Finding]
) -> Finding | None:
    code, measured = finding.code, beat.measurements
    if finding.severity != Severity.INFO:
        return finding
    if code in (*_BUNDLE_BRANCHES, FindingCode.WIDE_QRS):
        if any(rival in stated for rival in _RIVALS[:-1]) or not beat.high("qrs_typical_ms"):
            return None
        return replace(wide_qrs(beat), severity=Severity.REVIEW if _is_plainly_wide(beat) else Severity.INFO)
    if code == FindingCode.FIRST_DEGREE_BLOCK and chances[code] < FIRST_DEGREE and (measured.pr_ms or 0) < PLAIN_PR_MS:
        return replace(finding, code=FindingCode.BORDERLINE_PR, text="Borderline long PR")
    if code in _BEYOND_DOUBT and not _BEYOND_DOUBT[code](beat, chances):
        return None
    return for_review(finding)


def _unnamed(beat: MeasuredBeat, chances: Chances) -> Finding:
    """With the measurements of the statement that it comes nearest to."""
    nearness = {code: chances[code] / one.least for code, one in _STATEMENTS.items() if one.needs(beat)}
    nearest = max(nearness, key=lambda code: nearness[code])
    name, reason = _described(nearest, beat, chances)
    reason = f"It comes nearest to {name}. {reason}" if nearness[nearest] > 1 / 3 else reasons.width_and_axis(beat)
    reason = f"No single statement fits. {reason} {_belief(chances['abnormal'], 'an abnormality')}"
    return Finding(FindingCode.ABNORMAL_ECG, "Possibly abnormal ECG", Severity.REVIEW, reason)
