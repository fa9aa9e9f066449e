"""Signs of a blocked coronary artery that the rule for ST elevation excuses, or does not look for."""

from collections.abc import Collection, Iterator

from classifier.result import Finding
from classifier.twelve_lead.leads import TWELVE
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.st_segment import TERRITORIES, is_too_fast, territory, with_a_neighbour
from classifier.vocabulary import FindingCode, Severity

SLIGHT_MV = 0.05  # half the usual limit: it counts only together with its mirror image in aVL
MARKED_MV = 0.1
WIDESPREAD_LEADS = 6
FAST_RR_MS = 500  # from 120 bpm, the rate itself lowers the ST segment

_EXPLAIN_LOW_ST = (
    *(FindingCode.LEFT_BUNDLE_BRANCH, FindingCode.RIGHT_BUNDLE_BRANCH, FindingCode.PRE_EXCITATION),
    *(FindingCode.LEFT_VENTRICULAR_HYPERTROPHY, FindingCode.RIGHT_VENTRICULAR_HYPERTROPHY),
)


def find_acute_infarction(beat: MeasuredBeat, stated: Collection[str], infarcted: Collection[str]) -> Finding | None:
    """`stated` are the codes of the other statements, and `infarcted` the territories of a stated infarction."""
    if is_too_fast(beat):
        return None
    for where, reason in (*_raised(beat, stated, infarcted), *_lowered(beat, stated)):
        return Finding(FindingCode.ACUTE_INFARCTION, f"Possible acute {where}", Severity.URGENT, reason)
    return None


def _raised(beat: MeasuredBeat, stated: Collection[str], infarcted: Collection[str]) -> Iterator[tuple[str, str]]:
    """A deep QRS does not excuse ST elevation where the depth is the infarction's own."""
    if FindingCode.LEFT_BUNDLE_BRANCH in stated:
        return
    leads = [lead for lead in TWELVE if any(lead in TERRITORIES[name] for name in infarcted)]
    if raised := with_a_neighbour(beat.leads_above("st_mv", leads)):
        reason = f"ST is raised in the leads of an infarction: {beat.listed('st_mv', raised)}."
        yield f"infarction, {territory(raised)}", f"{reason} An old one with an aneurysm can look the same."
    is_raised = min(beat.value("st_mv", "III"), 2 * beat.value("st_mv", "aVF")) >= SLIGHT_MV
    is_mirrored = max(beat.value("st_mv", "aVL"), beat.shape.st60_mv["aVL"]) <= -SLIGHT_MV
    if "inferior" in infarcted and is_raised and is_mirrored:
        levels = beat.listed("st_mv", ("III", "aVF", "aVL"))
        yield "infarction, inferior", f"ST is raised in the leads of an infarction, and mirrored in aVL: {levels}."


def _lowered(beat: MeasuredBeat, stated: Collection[str]) -> Iterator[tuple[str, str]]:
    lowered = [lead for lead in TWELVE if lead != "aVR" and beat.value("st_mv", lead) <= -MARKED_MV]
    septal = [lead for lead in lowered if lead in ("V1", "V2", "V3")]
    concordant = [lead for lead in septal if beat.depth_mv(lead) > beat.value("r_mv", lead)]
    if concordant and FindingCode.LEFT_BUNDLE_BRANCH in stated:
        levels = beat.listed("st_mv", concordant)
        yield "infarction", f"In left bundle branch block, ST is low after a downward QRS (Sgarbossa): {levels}."
    if any(code in stated for code in _EXPLAIN_LOW_ST) or (beat.measurements.rr_ms or 1000) <= FAST_RR_MS:
        return
    if septal and len(with_a_neighbour(lowered)) >= 2 and _lowest(beat, lowered) in ("V1", "V2", "V3"):
        yield "infarction, posterior", f"ST is lowest in V1 to V3: {beat.listed('st_mv', lowered)}. Record V7 to V9."
    if len(lowered) >= WIDESPREAD_LEADS and beat.value("st_mv", "aVR") >= MARKED_MV:
        yield (
            "ischaemia, widespread",
            f"ST is low in {beat.listed('st_mv', lowered)}, and raised in {beat.listed('st_mv', ['aVR'])}.",
        )


def _lowest(beat: MeasuredBeat, leads: list[str]) -> str:
    return min(leads, key=lambda lead: beat.value("st_mv", lead))
