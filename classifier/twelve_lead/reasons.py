"""The measurements behind each learned statement. Each sentence is true of the table, whatever the model believes."""

from collections.abc import Iterable, Sequence

from classifier.twelve_lead.findings import high_voltages
from classifier.twelve_lead.leads import TWELVE
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.ranges import UPRIGHT_T_LEADS
from classifier.twelve_lead.st_segment import TERRITORIES

Q_MV, Q_MS = 0.1, 30.0  # a Q wave this deep and this wide is pathological
LOW_ST_MV = -0.05
INVERTED_T_MV, FLAT_T_MV, FLAT_T_SHARE = -0.05, 0.1, 0.1  # the share is of the R wave
SMALL_R_MV = 0.3
CORNELL_MV = {"female": 2.0, "male": 2.8}

_WITHOUT_Q = ("V2", "V3")  # where even a small Q wave is abnormal
_ST_T_LEADS = ("I", "II", "aVL", "aVF", "V2", "V3", "V4", "V5", "V6")


def q_wave_leads(beat: MeasuredBeat, leads: Iterable[str]) -> list[str]:
    def is_pathological(lead: str) -> bool:
        depth_mv, width_ms = -beat.value("q_mv", lead), beat.value("q_ms", lead)
        return (depth_mv >= Q_MV and width_ms >= Q_MS) or (lead in _WITHOUT_Q and depth_mv >= Q_MV / 2)

    return list(filter(is_pathological, leads))


def q_waves(beat: MeasuredBeat, leads: Iterable[str]) -> str:
    """Such as `III 0.42 mV and 48 ms, aVF 0.21 mV and 36 ms`."""
    return ", ".join(f"{one} {-beat.value('q_mv', one):.2f} mV and {beat.value('q_ms', one):.0f} ms" for one in leads)


def infarction(beat: MeasuredBeat, territories: Sequence[str]) -> str:
    return " ".join(_infarction_in(beat, TERRITORIES[name]) for name in territories)


def _infarction_in(beat: MeasuredBeat, leads: Sequence[str]) -> str:
    with_q, sentences = q_wave_leads(beat, leads), []
    if with_q:
        sentences.append(f"Q waves: {q_waves(beat, with_q)}.")
    elif small := [lead for lead in leads if beat.value("q_mv", lead) <= -Q_MV / 2]:
        sentences.append(f"Q waves short of the usual limit: {q_waves(beat, small)}.")
    if low := [lead for lead in leads if lead not in ("V1", *with_q) and beat.value("r_mv", lead) < SMALL_R_MV]:
        sentences.append(f"Small R in {beat.listed('r_mv', low)}.")
    if len(with_q) < 2:
        sentences += _st_t_signs(beat, [lead for lead in leads if lead in _ST_T_LEADS])
    return " ".join(sentences) or f"No Q wave is past its limit; R in {beat.listed('r_mv', leads)}."


def st_t_leads(beat: MeasuredBeat) -> list[str]:
    """Those with a low ST segment or an inverted T wave; or else those with a flat one."""
    lowered, inverted, flat = _st_t_leads(beat, _ST_T_LEADS)
    return [lead for lead in TWELVE if lead in (lowered + inverted or flat)]


def st_t_change(beat: MeasuredBeat) -> str:
    if signs := _st_t_signs(beat, _ST_T_LEADS):
        return " ".join(signs)
    lowest = sorted(UPRIGHT_T_LEADS, key=lambda lead: beat.value("t_mv", lead))[:2]
    if beat.measurements.qt_ms is None and not any(beat.value("t_mv", lead) for lead in lowest):
        return f"No T wave could be measured. ST in {beat.listed('st_mv', ('II', 'V5'))}."
    return f"No ST level or T wave is low; the least T is in {beat.listed('t_mv', lowest)}."


def _st_t_leads(beat: MeasuredBeat, leads: Sequence[str]) -> tuple[list[str], list[str], list[str]]:
    t_mv = {lead: mv for lead in leads if (mv := beat.measurements.leads[lead].t_mv) is not None}
    inverted = [lead for lead, mv in t_mv.items() if mv <= INVERTED_T_MV]
    flat = [
        lead
        for lead, mv in t_mv.items()
        if lead in UPRIGHT_T_LEADS and INVERTED_T_MV < mv < max(FLAT_T_MV, FLAT_T_SHARE * beat.value("r_mv", lead))
    ]
    return [lead for lead in leads if beat.value("st_mv", lead) <= LOW_ST_MV], inverted, flat


def _st_t_signs(beat: MeasuredBeat, leads: Sequence[str]) -> list[str]:
    signs = zip(("Low ST", "Inverted T", "Low T"), ("st_mv", "t_mv", "t_mv"), _st_t_leads(beat, leads), strict=True)
    return [f"{sign} in {beat.listed(measure, shown)}." for sign, measure, shown in signs if shown]


def left_ventricular_hypertrophy(beat: MeasuredBeat) -> str:
    signs = list(high_voltages(beat, TERRITORIES["lateral"], ("V1", "V2")))
    cornell_mv, most_mv = (
        beat.value("r_mv", "aVL") + beat.depth_mv("V3"),
        CORNELL_MV.get(beat.measurements.sex or "", 2.8),
    )
    if cornell_mv > most_mv:
        signs.append(f"R in aVL plus S in V3, {cornell_mv:.2f} mV against {most_mv:g} mV")
    strain = _st_t_signs(beat, TERRITORIES["lateral"])
    if signs:
        return " ".join([f"Past the usual limit: {'; '.join(signs)}.", *strain])
    heights = f"R in {beat.listed('r_mv', ('aVL', 'V5', 'V6'))}; V1 is {beat.depth_mv('V1'):.2f} mV deep."
    return " ".join([f"The voltages are within their limits: {heights}", *strain])


def right_ventricular_hypertrophy(beat: MeasuredBeat) -> str:
    heights = f"R in {beat.listed('r_mv', ['V1'])}, and S in {beat.listed('s_mv', ('V1', 'V5', 'V6'))}."
    return f"{heights} {_axis(beat)}"


def left_bundle_branch(beat: MeasuredBeat) -> str:
    return f"{_width(beat)} V1 is {beat.depth_mv('V1'):.2f} mV deep; R in {beat.listed('r_mv', ('V1', 'I', 'V6'))}."


def right_bundle_branch(beat: MeasuredBeat) -> str:
    late = ", and ends upward there" if beat.shape.late_mv["V1"] > 0 else ""
    return (
        f"{_width(beat)} It has an R in {beat.listed('r_mv', ['V1'])}{late}; S in {beat.listed('s_mv', ('I', 'V6'))}."
    )


def left_anterior_fascicular_block(beat: MeasuredBeat) -> str:
    depths = ", ".join(f"{lead} {beat.depth_mv(lead):.2f}" for lead in TERRITORIES["inferior"])
    return f"{_axis(beat)} R in {beat.listed('r_mv', ('aVL', 'II'))}; the QRS's depth in {depths} mV."


def pre_excitation(beat: MeasuredBeat) -> str:
    pr_ms = beat.measurements.pr_ms
    pr = "No PR could be measured." if pr_ms is None else f"PR is {pr_ms:.0f} ms."
    return f"{pr} {_width(beat)} Look for a delta wave."


def width_and_axis(beat: MeasuredBeat) -> str:
    return f"{_width(beat)} {_axis(beat)}"


def _width(beat: MeasuredBeat) -> str:
    return f"The QRS lasts {beat.measurements.qrs_typical_ms:.0f} ms."


def _axis(beat: MeasuredBeat) -> str:
    return f"The QRS axis is {beat.measurements.qrs_axis_deg:.0f}°."
