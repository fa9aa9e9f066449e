"""Reading all the leads of a recording: its measurements and, from twelve leads, statements and the atrial rhythm."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from classifier.limits import History
from classifier.measurements import Measurements
from classifier.result import Beats, Finding
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.spans import Spans
from classifier.twelve_lead.beat_inputs import describe_beats, marks_of, standard_beat
from classifier.twelve_lead.findings import CODES, for_review
from classifier.twelve_lead.leads import CHEST, INDEPENDENT, TWELVE
from classifier.twelve_lead.median_beats import STRIP_S
from classifier.twelve_lead.resting_rhythm import read_rhythm
from classifier.twelve_lead.statement_model import Chances, StatementModel, load_statement_model
from classifier.twelve_lead.statements import list_statements
from classifier.twelve_lead.usual_beat import HIGHEST_ST_HIGHPASS_HZ, UsualBeat, find_usual_beat
from classifier.vocabulary import FindingCode, Severity
from recording.model import Recording

MEANT_AS_TWELVE = 4  # chest leads; a monitor has fewer
PACED = 0.3  # the probability from which a beat is taken for paced, though its spike was not recorded
NOISY_MV = 0.05  # the standard error of the usual beat in a lead: half of the least ST shift or Q wave that matters
FEWEST_BEATS = 3

_WRONG_LEADS = (FindingCode.SWAPPED_ELECTRODES, FindingCode.DEXTROCARDIA)


@dataclass(frozen=True)
class Reading:
    measurements: Measurements
    findings: tuple[Finding, ...]
    """Gravest first."""
    evidence: Evidence


def read_leads(
    recording: Recording,
    beats: Beats,
    unreadable: Spans,
    evidence: Evidence,
    history: History,
    model: StatementModel | None = None,
) -> Reading:
    """`evidence` is what one lead showed of the rhythm. It comes back as all twelve correct it."""
    usual = find_usual_beat(recording, beats, history)
    if sum(lead in usual.leads.names for lead in CHEST) < MEANT_AS_TWELVE:
        return Reading(usual.measurements, usual.findings, evidence)
    model = model or load_statement_model()
    findings = _findings(usual, model)
    if usual.beat and not _absent_leads(usual):
        evidence, doubts = read_rhythm(usual, beats, unreadable, evidence, model.rhythm)
        findings += doubts
        if _shows_p_to_a_reviewer(usual, findings):
            evidence = replace(evidence, without_p_s=np.empty(0))
    return Reading(usual.measurements, tuple(sorted(findings, key=lambda one: CODES.index(one.code))), evidence)


def shape_chances(usual: UsualBeat, model: StatementModel) -> Chances:
    fs_hz = usual.leads.recording.fs_hz
    beats = np.array([standard_beat(strip.median, fs_hz) for strip, _ in usual.strips])
    marks = np.array([marks_of(bounds, strip.rr_s) for strip, bounds in usual.strips])
    return model.shape.chances(describe_beats(beats, marks))


def _findings(usual: UsualBeat, model: StatementModel) -> list[Finding]:
    """An ECG that the model cannot read keeps the rules' findings, and always goes to a person."""
    obstacle = _obstacle(usual)
    if usual.beat and not obstacle and all(finding.code not in _WRONG_LEADS for finding in usual.findings):
        chances = shape_chances(usual, model)
        if chances["paced"] < PACED:
            stated = [usual.placed(one) for one in list_statements(usual.beat, usual.findings, chances)]
            return [*stated, *map(_not_interpreted, list(_cautions(usual))[:1])]
        obstacle = "The usual beat looks paced, though no pacing spike was found."
    return [*map(for_review, usual.findings), *([_not_interpreted(obstacle)] if obstacle else [])]


def _shows_p_to_a_reviewer(usual: UsualBeat, findings: list[Finding]) -> bool:
    """Then one lead's "no P wave" would contradict the table, and the ECG goes to review without it."""
    has_p = usual.leads.recording.duration_s < 2 * STRIP_S and usual.measurements.pr_ms is not None
    return has_p and any(finding.severity != Severity.INFO for finding in findings)


def _obstacle(usual: UsualBeat) -> str | None:
    if usual.beat is None:
        return "No usual beat could be measured."
    if not usual.leads.recording.calibrated:
        return "The signal is not calibrated in mV."
    if absent := _absent_leads(usual):
        return f"There is no signal in {', '.join(absent)}."
    return None if usual.beat.conducted else "The usual beat is paced or ventricular."


def _absent_leads(usual: UsualBeat) -> list[str]:
    """In any strip, because the model would take a flat lead for a real one."""
    there = {
        lead
        for row, lead in enumerate(usual.leads.names)
        if all(np.ptp(strip.median[row]) > 0 for strip, _ in usual.strips)
    }
    return [lead for lead in INDEPENDENT if lead not in there]


def _cautions(usual: UsualBeat) -> Iterator[str]:
    """What leaves the statements standing, but may hide another."""
    if ((highpass_hz := usual.leads.recording.highpass_hz) or 0) > HIGHEST_ST_HIGHPASS_HZ:
        yield f"The {highpass_hz:g} Hz high-pass filter bends the ST segment, so ST elevation cannot be judged."
    if (count := sum(len(strip.beats) for strip, _ in usual.strips)) < FEWEST_BEATS:
        yield f"Only {count} of the beats could be measured."
    noise_mv = np.median([strip.standard_error_mv(usual.leads.recording.fs_hz) for strip, _ in usual.strips], axis=0)
    if noisy := [lead for lead in INDEPENDENT if noise_mv[TWELVE.index(lead)] > NOISY_MV]:
        yield f"There is too much noise in {', '.join(noisy)} to rely on the usual beat."


def _not_interpreted(cause: str) -> Finding:
    reason = f"{cause} Read it by eye, or record it again."
    return Finding(FindingCode.NOT_INTERPRETED, "12 leads not fully interpreted", Severity.REVIEW, reason)
