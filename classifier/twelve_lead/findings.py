"""What lies outside the usual ranges, in a clinician's words."""

from collections.abc import Iterator
from dataclasses import replace

from classifier.result import Finding
from classifier.twelve_lead.leads import CHEST, LIMB, TWELVE
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.patterns import bundle_branch_pattern, find_dextrocardia, find_swapped_electrodes
from classifier.twelve_lead.ranges import LOW_CHEST_MV, LOW_LIMB_MV, SOKOLOW_LYON_MV, UPRIGHT_T_LEADS
from classifier.twelve_lead.st_segment import list_st_findings
from classifier.vocabulary import FindingCode, Severity

_TEXTS = {
    FindingCode.SWAPPED_ELECTRODES: "Limb electrodes probably swapped",
    FindingCode.DEXTROCARDIA: "Possible dextrocardia",
    FindingCode.LEFT_BUNDLE_BRANCH: "Left bundle branch pattern",
    FindingCode.RIGHT_BUNDLE_BRANCH: "Right bundle branch pattern",
    FindingCode.WIDE_QRS: "Wide QRS",
    FindingCode.FIRST_DEGREE_BLOCK: "First-degree AV block",
    FindingCode.SHORT_PR: "Short PR",
    FindingCode.LONG_QT: "Long QT",
    FindingCode.SHORT_QT: "Short QT",
    FindingCode.INVERTED_T: "Inverted T waves",
    FindingCode.HIGH_VOLTAGE: "High QRS voltage",
    FindingCode.LOW_VOLTAGE: "Low QRS voltage",
    FindingCode.RIGHT_SIDED_PATTERN: "Right-sided pattern",
    FindingCode.LEFT_AXIS: "Left axis deviation",
    FindingCode.RIGHT_AXIS: "Right axis deviation",
    FindingCode.EXTREME_AXIS: "Extreme axis deviation",
    FindingCode.WIDE_QRS_T_ANGLE: "Wide QRS-T angle",
    FindingCode.WIDE_P: "Wide P wave, as in left atrial enlargement",
    FindingCode.TALL_P: "Tall P wave, as in right atrial enlargement",
    FindingCode.INVERTED_P: "Inverted P wave",
    FindingCode.P_AXIS: "P axis deviation",
    FindingCode.ABSENT_P: "No P wave seen",
}
_GRAVEST = (
    *(FindingCode.ST_ELEVATION, FindingCode.ACUTE_INFARCTION, FindingCode.SWAPPED_ELECTRODES, FindingCode.DEXTROCARDIA),
    *(FindingCode.INFARCTION, FindingCode.PRE_EXCITATION, FindingCode.LEFT_BUNDLE_BRANCH, FindingCode.ST_DEPRESSION),
    *(FindingCode.ST_T_CHANGE, FindingCode.RIGHT_BUNDLE_BRANCH, FindingCode.LEFT_VENTRICULAR_HYPERTROPHY),
    *(FindingCode.RIGHT_VENTRICULAR_HYPERTROPHY, FindingCode.ST_ELEVATION_SECONDARY, FindingCode.WIDE_QRS),
    *(FindingCode.LEFT_ANTERIOR_FASCICULAR_BLOCK, FindingCode.FIRST_DEGREE_BLOCK, FindingCode.UNCERTAIN_RHYTHM),
    *(FindingCode.INCOMPLETE_RIGHT_BUNDLE_BRANCH, FindingCode.ABNORMAL_ECG, FindingCode.NOT_INTERPRETED),
)
CODES = tuple(dict.fromkeys((*_GRAVEST, *_TEXTS, FindingCode.BORDERLINE_PR)))
"""Every finding on the usual beat, gravest first within a severity."""
ABNORMAL_BY_RULE = (
    *(FindingCode.SWAPPED_ELECTRODES, FindingCode.DEXTROCARDIA, FindingCode.ST_DEPRESSION, FindingCode.WIDE_QRS),
    *(FindingCode.LEFT_BUNDLE_BRANCH, FindingCode.RIGHT_BUNDLE_BRANCH, FindingCode.FIRST_DEGREE_BLOCK),
)
"""Information on a monitor's leads, but cause for review in a 12-lead ECG."""
ATRIAL_CODES = (
    FindingCode.BORDERLINE_PR,
    FindingCode.FIRST_DEGREE_BLOCK,
    FindingCode.SHORT_PR,
    FindingCode.WIDE_P,
    FindingCode.TALL_P,
    FindingCode.INVERTED_P,
    FindingCode.P_AXIS,
    FindingCode.ABSENT_P,
)

Reasons = Iterator[tuple[str, str]]


def list_shape_findings(beat: MeasuredBeat) -> list[Finding]:
    """Swapped electrodes void the axes and the limb leads' amplitudes, but never silence an ST finding."""
    reasons = dict(_intervals(beat))
    if swapped := find_swapped_electrodes(beat):
        reasons["swapped_electrodes"] = f"{swapped[1]} Check the {swapped[0]} electrodes and record again."
    elif mirrored := find_dextrocardia(beat):
        reasons[FindingCode.DEXTROCARDIA] = mirrored
    if beat.conducted:
        reasons.update(_amplitudes(beat, CHEST if swapped else TWELVE))
        reasons.update(() if swapped else _axes(beat))
    return [
        *list_st_findings(beat),
        *(Finding(c, _TEXTS[c], Severity.INFO, reasons[c]) for c in _TEXTS if c in reasons),
    ]


def for_review(finding: Finding) -> Finding:
    """As it stands in a 12-lead ECG."""
    return replace(finding, severity=Severity.REVIEW) if finding.code in ABNORMAL_BY_RULE else finding


def wide_qrs(beat: MeasuredBeat) -> Finding:
    reason = f"The QRS lasts {beat.measurements.qrs_typical_ms:.0f} ms. Usually it is under 120 ms."
    return Finding(FindingCode.WIDE_QRS, _TEXTS[FindingCode.WIDE_QRS], Severity.INFO, reason)


def _intervals(beat: MeasuredBeat) -> Reasons:
    measured = beat.measurements
    width = f"The QRS lasts {measured.qrs_typical_ms:.0f} ms"
    if (side := bundle_branch_pattern(beat)) == "right":
        yield FindingCode.RIGHT_BUNDLE_BRANCH, f"{width}, and ends upward in V1 and downward in I or V6."
    elif side == "left":
        yield FindingCode.LEFT_BUNDLE_BRANCH, f"{width}, points down in V1 and ends upward in I."
    elif beat.high("qrs_typical_ms"):
        yield FindingCode.WIDE_QRS, wide_qrs(beat).reason
    if not beat.conducted:
        return
    if measured.pr_ms is None:
        yield FindingCode.ABSENT_P, "No steady P wave precedes the usual beat. It may be hidden, or too small to see."
    if beat.high("pr_ms") or beat.low("pr_ms"):
        code = FindingCode.FIRST_DEGREE_BLOCK if beat.high("pr_ms") else FindingCode.SHORT_PR
        yield code, f"PR is {measured.pr_ms:.0f} ms. Usually it is 120 to 200 ms."
    if beat.high("p_ms"):
        yield FindingCode.WIDE_P, f"The P wave lasts {measured.p_ms:.0f} ms. Usually it is under 120 ms."
    yield from _qt(beat)


def _qt(beat: MeasuredBeat) -> Reasons:
    """Bazett's formula errs at fast and slow rates, so Fridericia's must agree, beyond the doubt about the T wave."""
    measured, usual = beat.measurements, beat.usual("qtc_ms")
    if measured.qtc_ms is None or measured.qtc_fridericia_ms is None:
        return
    (lower_ms, higher_ms), doubt_ms = sorted((measured.qtc_ms, measured.qtc_fridericia_ms)), measured.qt_doubt_ms or 0
    reason = (
        f"QTc is {measured.qtc_ms:.0f} ms by Bazett and {measured.qtc_fridericia_ms:.0f} ms by Fridericia. "
        f"Usually it is {usual.low:g} to {usual.high:g} ms."
    )
    if usual.above(lower_ms - doubt_ms):
        yield FindingCode.LONG_QT, reason + (" The wide QRS lengthens it." if beat.high("qrs_typical_ms") else "")
    elif usual.below(higher_ms + doubt_ms):
        yield FindingCode.SHORT_QT, reason


def _amplitudes(beat: MeasuredBeat, leads: tuple[str, ...]) -> Reasons:
    if beat.leads_above("p_mv", leads):
        yield FindingCode.TALL_P, f"P in {beat.listed('p_mv', ['II'])}. Usually it is up to 0.25 mV."
    if beat.leads_below("p_mv", leads):
        yield FindingCode.INVERTED_P, f"P in {beat.listed('p_mv', ['II'])}. Usually it is upright."
    if inverted := beat.leads_below("t_mv", leads):
        yield (
            FindingCode.INVERTED_T,
            f"T in {beat.listed('t_mv', inverted)}. Usually it is upright in {', '.join(UPRIGHT_T_LEADS)}.",
        )
    if signs := list(high_voltages(beat, leads, leads)):
        yield FindingCode.HIGH_VOLTAGE, f"Past the usual limit: {'; '.join(signs)}."
    if beat.twelve_leads and (signs := list(_low_voltages(beat))):
        yield FindingCode.LOW_VOLTAGE, " ".join(signs)
    # An early transition in V2 or a late one in V6 is common in health, so V1 must show it too.
    ratios = beat.leads_above("rs_ratio", CHEST) + beat.leads_below("rs_ratio", CHEST)
    if beat.twelve_leads and "V1" in ratios and bundle_branch_pattern(beat) != "right":
        seen = ", ".join(f"{beat.value('rs_ratio', lead):.1f} in {lead}" for lead in ratios)
        yield (
            FindingCode.RIGHT_SIDED_PATTERN,
            f"R/S is {seen}. Usually it is under 1 in V1, under 1.5 in V2 and over 3 in V6.",
        )


def high_voltages(beat: MeasuredBeat, r_leads: tuple[str, ...], s_leads: tuple[str, ...]) -> Iterator[str]:
    if tall := beat.leads_above("r_mv", r_leads):
        yield f"R in {beat.listed('r_mv', tall)}"
    if deep := beat.leads_below("s_mv", s_leads):
        yield f"S in {beat.listed('s_mv', deep)}"
    s_mv, r_mv = beat.depth_mv("V1"), max(beat.value("r_mv", lead) for lead in ("V5", "V6"))
    if s_mv and r_mv and s_mv + r_mv >= SOKOLOW_LYON_MV:
        yield f"S in V1 plus R in V5 or V6, {s_mv + r_mv:.2f} mV against {SOKOLOW_LYON_MV:g} mV"


def _low_voltages(beat: MeasuredBeat) -> Iterator[str]:
    for name, leads, least_mv in (("limb", LIMB, LOW_LIMB_MV), ("chest", CHEST, LOW_CHEST_MV)):
        heights = {lead: beat.height_mv(lead) for lead in leads}
        if all(heights.values()) and heights[tallest := max(leads, key=heights.__getitem__)] < least_mv:
            yield f"The tallest QRS of the {name} leads, in {tallest}, is {heights[tallest]:.2f} mV."
            yield f"Usually it is {least_mv:g} mV or more."


def _axes(beat: MeasuredBeat) -> Reasons:
    measured = beat.measurements
    if (axis := measured.qrs_axis_deg) is not None and (beat.low("qrs_axis_deg") or beat.high("qrs_axis_deg")):
        code = (
            FindingCode.RIGHT_AXIS if axis > 0 else FindingCode.LEFT_AXIS if axis >= -90 else FindingCode.EXTREME_AXIS
        )
        yield code, f"The QRS axis is {axis:.0f}°. Usually it is -30° to 90°."
    if beat.low("p_axis_deg") or beat.high("p_axis_deg"):
        yield FindingCode.P_AXIS, f"The P axis is {measured.p_axis_deg:.0f}°. Usually it is 0° to 75°."
    if beat.high("qrs_t_angle_deg"):
        most = beat.usual("qrs_t_angle_deg").high
        yield (
            FindingCode.WIDE_QRS_T_ANGLE,
            f"The QRS and T axes are {measured.qrs_t_angle_deg:.0f}° apart, against up to {most:g}°.",
        )
