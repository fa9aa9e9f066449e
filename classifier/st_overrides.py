"""A reviewer's ST level in one lead, and the findings that follow from it. Its name is such as `st_mv:V2`."""

from collections.abc import Sequence
from dataclasses import replace

from classifier.measurements import Measurements
from classifier.result import Finding
from classifier.twelve_lead.acute import find_acute_infarction
from classifier.twelve_lead.findings import for_review
from classifier.twelve_lead.leads import TWELVE
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.one_beat import Shape
from classifier.twelve_lead.st_segment import TERRITORIES, list_st_findings
from classifier.vocabulary import FindingCode

ST_IN = "st_mv:"
RESTS_ON_A_REVIEWER = "It rests on a reviewer's measurement."


def lead_of(name: str) -> str:
    """Empty for the name of any other measurement."""
    return name.removeprefix(ST_IN) if name.startswith(ST_IN) else ""


def with_levels(measurements: Measurements, levels_mv: dict[str, float | None]) -> Measurements:
    """By name. Any other name is passed over."""
    leads = dict(measurements.leads)
    for name in filter(lead_of, levels_mv):
        leads[lead_of(name)] = replace(leads[lead_of(name)], st_mv=levels_mv[name])
    return replace(measurements, leads=leads)


def st_findings_with(measurements: Measurements, findings: Sequence[Finding]) -> list[Finding]:
    """An acute infarction goes only if the machine's levels account for it, and the reviewer's do not."""
    stated = [lead for lead in map(lead_of, measurements.overruled) if lead]
    if not stated:
        return list(findings)
    now, before = _as_beat(measurements), _as_beat(with_levels(measurements, measurements.overruled))
    again: set[str] = {FindingCode.ST_ELEVATION, FindingCode.ST_ELEVATION_SECONDARY}
    if now.leads_below("st_mv", stated) or before.leads_below("st_mv", stated):
        again.add(FindingCode.ST_DEPRESSION)
    judged = [for_review(one) if now.twelve_leads else one for one in list_st_findings(now) if one.code in again]
    if (acute := _acute(now, findings)) or _acute(before, findings):
        again.add(FindingCode.ACUTE_INFARCTION)
        judged += [acute] if acute else []
    return [
        *(replace(one, reason=f"{one.reason} {RESTS_ON_A_REVIEWER}") for one in judged),
        *(one for one in findings if one.code not in again),
    ]


def _as_beat(measurements: Measurements) -> MeasuredBeat:
    """The beat's shape is not stored, so each ST segment is taken to stay at its level."""
    level_mv = {name: lead.st_mv or 0.0 for name, lead in measurements.leads.items()}
    return MeasuredBeat(measurements, Shape({}, level_mv, {}), set(TWELVE) <= level_mv.keys(), conducted=True)


def _acute(beat: MeasuredBeat, findings: Sequence[Finding]) -> Finding | None:
    infarction = next((one.text for one in findings if one.code == FindingCode.INFARCTION), "")
    infarcted = [territory for territory in TERRITORIES if territory in infarction]
    return find_acute_infarction(beat, [one.code for one in findings], infarcted) if beat.twelve_leads else None
