"""ST elevation and depression, with their territory."""

from collections.abc import Iterator
from itertools import pairwise

from classifier.result import Finding
from classifier.twelve_lead.leads import CHEST, TWELVE
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.ranges import usual_lead_range
from classifier.vocabulary import FindingCode, Severity
from classifier.wording import list_text

TERRITORIES = {
    "inferior": ("II", "III", "aVF"),
    "anterior": ("V1", "V2", "V3", "V4"),
    "lateral": ("I", "aVL", "V5", "V6"),
}
_NEIGHBOURS = (("II", "aVF"), ("aVF", "III"), ("II", "III"), ("I", "aVL"), *pairwise(CHEST))

# A deep QRS lifts the ST segment after it, in bundle branch block, pacing and hypertrophy. Up to this share of its
# depth the lift is put down to that (as in Smith's modified Sgarbossa rule, for the wide QRS).
_SECONDARY_SHARE = {"wide": 0.25, "narrow": 0.15}
_STILL_LOW_MV = -0.05  # 60 ms later; a low J point that climbs back sooner comes with any fast rate
_JUST_OVER_MV, _TALL_R_MV = 0.03, 1.2  # of early repolarisation; wider limits wake fewer people, and later
_FAST_RR_MS = 430  # at 140 bpm and over, flutter waves and the next P wave fall on the J point or on the level


def list_st_findings(beat: MeasuredBeat) -> Iterator[Finding]:
    standard = [lead for lead in TWELVE if lead != "aVR"]
    raised, lowered = beat.leads_above("st_mv", standard), beat.leads_below("st_mv", standard)
    if not beat.twelve_leads:
        yield from _in_few_leads(beat)
        return
    if leads := with_a_neighbour(raised):
        yield _elevation(beat, leads)
    if leads := with_a_neighbour([lead for lead in lowered if beat.shape.st60_mv[lead] < _STILL_LOW_MV]):
        reason = f"At the J point: {beat.listed('st_mv', leads)}. The limit is -0.1 mV in two neighbouring leads."
        if beat.high("qrs_typical_ms"):
            reason += " A wide QRS can cause it."
        yield Finding(FindingCode.ST_DEPRESSION, f"ST depression, {territory(leads)}", Severity.INFO, reason)


def territory(leads: list[str]) -> str:
    """Those that hold two of the leads, or else every one that they touch."""
    counts = {name: len(set(members) & set(leads)) for name, members in TERRITORIES.items()}
    return list_text([name for name, count in counts.items() if count >= min(2, max(counts.values()))])


def is_too_fast(beat: MeasuredBeat) -> bool:
    return (beat.measurements.rr_ms or 1000) <= _FAST_RR_MS


def with_a_neighbour(leads: list[str]) -> list[str]:
    paired = {lead for pair in _NEIGHBOURS if set(pair) <= set(leads) for lead in pair}
    return [lead for lead in leads if lead in paired]


def _elevation(beat: MeasuredBeat, leads: list[str]) -> Finding:
    reason = (
        f"At the J point: {beat.listed('st_mv', leads)}. The limit is 0.1 mV "
        f"({0.15 if beat.measurements.sex == 'female' else 0.2} in V2 and V3) in two neighbouring leads."
    )
    wide = beat.high("qrs_typical_ms") or not beat.conducted
    share = _SECONDARY_SHARE["wide" if wide else "narrow"]
    primary = with_a_neighbour([one for one in leads if beat.value("st_mv", one) > share * beat.depth_mv(one)])
    if not primary:
        reason += " It is small beside the deep QRS before it, as in bundle branch block, pacing or hypertrophy."
        text = f"ST elevation after a deep QRS, {territory(leads)}"
        return Finding(FindingCode.ST_ELEVATION_SECONDARY, text, Severity.INFO if wide else Severity.REVIEW, reason)
    doubtful = is_too_fast(beat) or _is_early_repolarisation(beat, leads)
    if is_too_fast(beat):
        reason += " At this rate, atrial waves can mimic it."
    elif doubtful:
        reason += " It is only just over, after tall R waves and with no mirror image, as in early repolarisation."
    return Finding(
        FindingCode.ST_ELEVATION,
        f"ST elevation, {territory(primary)}",
        Severity.REVIEW if doubtful else Severity.URGENT,
        reason,
    )


def _is_early_repolarisation(beat: MeasuredBeat, leads: list[str]) -> bool:
    """Every sign must agree, because a slight anterior infarction looks much the same."""
    over_mv = {
        one: beat.value("st_mv", one) - usual_lead_range("st_mv", one, beat.measurements.sex).high for one in leads
    }
    return (
        set(leads) <= set(CHEST[1:])
        and not with_a_neighbour([lead for lead in leads if over_mv[lead] > _JUST_OVER_MV])
        and max(beat.value("r_mv", lead) for lead in ("V4", "V5")) >= _TALL_R_MV
        and all(beat.value("q_mv", lead) == 0 for lead in ("V2", "V3"))
        and all(2 * beat.value("st_mv", lead) < beat.value("t_mv", lead) < beat.height_mv(lead) for lead in leads)
        and all(beat.value("st_mv", lead) > _STILL_LOW_MV for lead in TWELVE if lead != "aVR")
    )


def _in_few_leads(beat: MeasuredBeat) -> Iterator[Finding]:
    """Electrodes of a monitor stand anywhere, so this has no territory and alarms nobody."""
    if beat.high("qrs_typical_ms") or not beat.conducted:
        return  # a wide QRS shifts the ST segment by itself
    names = [name for name in beat.measurements.leads if name != "aVR"]
    for code, text, leads in (
        (FindingCode.ST_ELEVATION, "ST elevation", beat.leads_above("st_mv", names)),
        (FindingCode.ST_DEPRESSION, "ST depression", beat.leads_below("st_mv", names)),
    ):
        if leads:
            reason = f"At the J point: {beat.listed('st_mv', leads)}. Only a 12-lead ECG can confirm it."
            yield Finding(code, f"{text} in {', '.join(leads)}", Severity.INFO, reason)
