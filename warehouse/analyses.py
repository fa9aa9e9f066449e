"""Storing analyses, and keeping them in step with people's corrections."""

from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from itertools import accumulate, pairwise

from sqlalchemy import bindparam, func, select

from classifier.limits import History, Limits, PastDay, PreviousEcg
from classifier.result import TRIAGE_ORDER, Analysis, Beats, Carried, Correction, Finding, Seen, Summary
from classifier.serialize import Outline, analysis_from_bytes, analysis_to_bytes, outline_from_bytes
from classifier.study_limits import StudyLimits
from classifier.vocabulary import CHANGES_IN_TWELVE_LEADS, FindingCode, Severity, Triage
from recording.errors import NightbeatError
from warehouse.adjoining import recording_before
from warehouse.database import Session
from warehouse.earlier_recordings import INDEPENDENT_LEADS, LOOK_BACK, place_of, twelve_lead_recordings
from warehouse.justifications import events_from_json, events_to_json
from warehouse.known_af import known_after
from warehouse.standing import Standing
from warehouse.studies import study_on
from warehouse.tables.analyses import Review, StoredAnalysis, StoredCorrection
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording

PAST_DAYS = 14
SPARKLINE_POINTS = 48
KEPT_DECODED = 6  # two for each day that is being edited, of about 3 MB each

_CURRENT = (StoredAnalysis.recording_id == bindparam("id"), StoredAnalysis.first_sample == bindparam("first"))
_IN_FORCE = (
    select(StoredCorrection).filter_by(recording_id=bindparam("id"), undone_at=None).order_by(StoredCorrection.id)
)
_MACHINE = select(StoredAnalysis.machine).where(*_CURRENT)
_CORRECTED = select(func.coalesce(StoredAnalysis.corrected, StoredAnalysis.machine)).where(*_CURRENT)

_PAST_DAYS = (
    select(
        StoredRecording.mean_hr_bpm,
        StoredRecording.af_burden_percent,
        StoredRecording.v_burden_percent,
        StoredRecording.qtc_ms,
    )
    .filter_by(patient_id=bindparam("patient_id"), kind="day")
    .where(StoredRecording.date < bindparam("day"), StoredRecording.triage != Triage.UNREADABLE)
    .order_by(StoredRecording.date.desc())
    .limit(PAST_DAYS)
)


def limits_for(stored: StoredRecording, clinic_limits: Limits) -> Limits:
    return limits_of(stored.patient, clinic_limits)


def limits_of(patient: Patient | None, clinic_limits: Limits) -> Limits:
    """The clinic's can change after the patient's were set. A pause that is urgent for them is still looked for."""
    limits = replace(clinic_limits, **patient.limits) if patient and patient.limits else clinic_limits
    return replace(limits, pause_s=limits.urgent_pause_s) if limits.urgent_pause_s < limits.pause_s else limits


def listing_limits(session: Session, stored: StoredRecording, clinic_limits: Limits) -> Limits:
    """For finding episodes: `limits_for`, lowered so that all is listed of which the recording's study is to tell."""
    limits, study = limits_for(stored, clinic_limits), study_on(session, stored.patient_id, stored.date)
    return StudyLimits(**study.limits).within_reach(limits) if study else limits


def af_is_known(session: Session, stored: StoredRecording) -> bool:
    return known_after(session, stored.patient_id) < (stored.date, stored.id)


def history_for(session: Session, stored: StoredRecording) -> History:
    if stored.patient is None:
        return History()
    past = session.execute(_PAST_DAYS, {"patient_id": stored.patient_id, "day": stored.date}).all()
    return History(
        sex=stored.patient.sex,
        known_af=af_is_known(session, stored),
        past_days=tuple(PastDay(rate, af or 0.0, v or 0.0, qtc) for rate, af, v, qtc in reversed(past)),
        previous_ecg=_previous_ecg(session, stored),
    )


def _previous_ecg(session: Session, stored: StoredRecording) -> PreviousEcg | None:
    """The latest before it that can be compared, as its reviewers left it."""
    if len(stored.leads) < INDEPENDENT_LEADS:
        return None
    from classifier.twelve_lead.changes import as_previous

    earlier = [one for one in twelve_lead_recordings(session, stored.patient_id) if place_of(one) < place_of(stored)]
    for one in reversed(earlier[-LOOK_BACK:]):
        analysis = None if one.verdict == Triage.UNREADABLE else load_analysis(session, one)
        if analysis and (previous := as_previous(f"{one.start:%Y-%m-%d %H:%M}", analysis.summary)):
            return previous
    return None


def changes_due(session: Session, stored: StoredRecording, summary: Summary) -> list[Finding]:
    """Against the ECG that is now its previous one, which can change after the analysis and while it runs."""
    if (previous := _previous_ecg(session, stored)) is None:
        return []
    from classifier.twelve_lead.changes import list_changes

    return list_changes(summary.measurements, summary.findings, previous)


def load_analysis(
    session: Session, stored: StoredRecording, *, corrected: bool = True, with_evidence: bool = True
) -> Analysis | None:
    """Its times match `open_signal`. None until analysed, and again once earlier ECG moves the start."""
    data = _stored_bytes(session, stored, corrected)
    if data is None:
        return None
    if not with_evidence:
        return analysis_from_bytes(data, with_evidence=False)
    kept = _decoded(data)
    beats = Beats(**{name: array.copy() for name, array in vars(kept.beats).items()})
    return replace(kept, beats=beats, evidence={name: array.copy() for name, array in kept.evidence.items()})


@lru_cache(maxsize=KEPT_DECODED)
def _decoded(data: bytes) -> Analysis:
    """Each edit and each request of its page reads the same day. Kept by its bytes, it is never stale."""
    return analysis_from_bytes(data)


def load_machine_outline(session: Session, stored: StoredRecording) -> Outline | None:
    data = _stored_bytes(session, stored, corrected=False)
    return None if data is None else outline_from_bytes(data)


def _stored_bytes(session: Session, stored: StoredRecording, corrected: bool) -> bytes | None:
    return session.scalar(_CORRECTED if corrected else _MACHINE, {"id": stored.id, "first": stored.first_sample})


def load_review(session: Session, stored: StoredRecording) -> Review | None:
    return session.get(Review, stored.id)


def is_signed(stored: StoredRecording, review: Review | None) -> bool:
    return review is not None and review.signed_at is not None and review.signed_revision == stored.revision


def save_analysis(
    session: Session, stored: StoredRecording, analysis: Analysis, clinic_limits: Limits, now: datetime
) -> Summary:
    """Replace the machine's result for the recording as it now stands. Returns the summary with corrections applied.

    A reviewed recording goes back to the worklist if the result holds something pressing that the reviewer never saw.
    """
    rows = _note_what_was_seen(session, stored, clinic_limits)
    reviewed = None if stored.needs_review else load_analysis(session, stored)
    session.merge(
        StoredAnalysis(
            recording_id=stored.id,
            revision=stored.revision,
            first_sample=stored.first_sample,
            model_version=analysis.model_version,
            analyzed_at=now,
            machine_triage=analysis.summary.triage,
            machine_finding_codes=_codes(analysis.summary),
            machine=analysis_to_bytes(analysis),
        )
    )
    summary = _apply_corrections(session, stored, analysis, rows, clinic_limits).summary
    if not stored.needs_review and (reviewed is None or _is_worse(summary, reviewed.summary, stored, clinic_limits)):
        return_to_worklist(session, stored)
    elif reviewed and stored.verdict == Standing.NORMAL and _lists_more(summary, reviewed.summary):
        if is_signed(stored, load_review(session, stored)):
            return_to_worklist(session, stored)
        else:
            stored.verdict = Standing.NO_ALERT  # it needs no second look, but nobody has called that finding normal
    return summary


def _lists_more(summary: Summary, reviewed: Summary) -> bool:
    return bool({finding.code for finding in summary.findings} - {finding.code for finding in reviewed.findings})


def _is_worse(summary: Summary, reviewed: Summary, stored: StoredRecording, clinic_limits: Limits) -> bool:
    from classifier.rejections import covered, list_events

    limits = limits_for(stored, clinic_limits)
    known = {finding.code for finding in reviewed.findings}
    return (
        TRIAGE_ORDER.index(summary.triage) < TRIAGE_ORDER.index(reviewed.triage)
        or any(finding.severity != Severity.INFO and finding.code not in known for finding in summary.findings)
        or not all(covered(list_events(summary, limits, Severity.URGENT), list_events(reviewed, limits)))
    )


def return_to_worklist(session: Session, stored: StoredRecording) -> None:
    """What was reviewed or signed has changed. The old signature stays on view, as out of date."""
    stored.needs_review = True
    if review := load_review(session, stored):
        review.signed_revision = None


def corrections_in_force(session: Session, stored: StoredRecording) -> list[StoredCorrection]:
    """Oldest first."""
    return list(session.scalars(_IN_FORCE, {"id": stored.id}))


def load_corrections(session: Session, stored: StoredRecording) -> list[Correction]:
    """Those in force, oldest first, in the times of `open_signal`."""
    return [as_correction(row, stored.offset_s) for row in corrections_in_force(session, stored)]


def as_correction(row: StoredCorrection, offset_s: float) -> Correction:
    seen = None
    if row.seen is not None:
        ecg = tuple((start_s - offset_s, end_s - offset_s) for start_s, end_s in row.seen["ecg"])
        beats_s = tuple(at_ms / 1000 - offset_s for at_ms in accumulate(row.seen.get("beat_steps_ms", ())))
        events = events_from_json(offset_s, row.seen["events"])
        seen = Seen(ecg, events, beats_s, row.seen.get("not_shown", 0), row.seen.get("overruled"))
    return Correction(row.action, row.start_s - offset_s, row.end_s - offset_s, row.value, seen, row.number)


def _seen_to_json(seen: Seen, offset_s: float) -> dict[str, object]:
    ecg = [(start_s + offset_s, end_s + offset_s) for start_s, end_s in seen.ecg]
    beats_ms = [round((at_s + offset_s) * 1000) for at_s in seen.beats_s]
    steps_ms = [later - earlier for earlier, later in pairwise([0, *beats_ms])]
    rare = {"beat_steps_ms": steps_ms, "not_shown": seen.not_shown}
    rare = {name: value for name, value in rare.items() if value}
    return {"ecg": ecg, "events": events_to_json(offset_s, seen.events), "overruled": seen.overruled, **rare}


def _note_what_was_seen(session: Session, stored: StoredRecording, clinic_limits: Limits) -> list[StoredCorrection]:
    """Returns the corrections in force, each with what was seen.

    One that does not say was made on the stored analysis, so this comes before that is replaced.
    """
    rows = corrections_in_force(session, stored)
    if all(row.seen is not None for row in rows) or (made_on := session.get(StoredAnalysis, stored.id)) is None:
        return rows
    from classifier.rejections import what_is_seen
    from classifier.revise import revise

    machine, offset_s = analysis_from_bytes(made_on.machine), made_on.first_sample / stored.fs_hz
    limits, history = listing_limits(session, stored, clinic_limits), history_for(session, stored)
    for place, row in enumerate(rows):
        if row.seen is None:
            earlier = [as_correction(one, offset_s) for one in rows[:place]]
            is_shaped_by_earlier = earlier and row.action.startswith("reject_")
            shown = revise(machine, earlier, limits, history) if is_shaped_by_earlier else machine
            row.seen = _seen_to_json(what_is_seen(as_correction(row, offset_s), shown.summary, limits), offset_s)
    return rows


def add_correction(
    session: Session, stored: StoredRecording, correction: Correction, by: str, now: datetime
) -> StoredCorrection:
    """Follow it with `refresh_corrections`, which is also the way to undo: set `undone_at`, then refresh."""
    row = StoredCorrection(
        recording_id=stored.id,
        action=correction.action,
        start_s=correction.start_s + stored.offset_s,
        end_s=correction.end_s + stored.offset_s,
        value=correction.value,
        number=correction.number,
        by=by,
        at=now,
        seen=correction.seen and _seen_to_json(correction.seen, stored.offset_s),
    )
    session.add(row)
    return row


def refresh_corrections(session: Session, stored: StoredRecording, clinic_limits: Limits) -> Analysis:
    """Bring counts, episodes and triage in line with the corrections in force. `stored` should be locked."""
    machine = load_analysis(session, stored, corrected=False)
    if machine is None or stored.analysis_due:
        raise NightbeatError("this recording is waiting for its analysis; try again in a moment")
    return _apply_corrections(
        session, stored, machine, _note_what_was_seen(session, stored, clinic_limits), clinic_limits
    )


def _apply_corrections(
    session: Session, stored: StoredRecording, machine: Analysis, rows: list[StoredCorrection], clinic_limits: Limits
) -> Analysis:
    analysis, corrections = machine, [as_correction(row, stored.offset_s) for row in rows]
    carried = _carried_into(session, stored)
    outdated = (check(session, stored, machine.summary) for check in (_has_outdated_af, _has_outdated_changes))
    if corrections or carried or any(outdated):
        analysis = _revised(
            machine, corrections, listing_limits(session, stored, clinic_limits), history_for(session, stored), carried
        )
    session.get_one(StoredAnalysis, stored.id).corrected = None if analysis is machine else analysis_to_bytes(analysis)
    _copy_summary(stored, analysis.summary)
    if corrections:
        from classifier.rejections import dismissed_codes

        if FindingCode.V_BURDEN in dismissed_codes(corrections, analysis.summary):
            stored.v_burden_percent = None
    return analysis


def _revised(
    machine: Analysis, corrections: list[Correction], limits: Limits, history: History, carried: Carried
) -> Analysis:
    """An edit in the recording before takes nothing urgent out of this one, for nobody has given a reason for that."""
    from classifier.rejections import gone, list_events
    from classifier.revise import revise

    alone = revise(machine, corrections, limits, history)
    if not carried:
        return alone
    following = revise(machine, corrections, limits, history, carried)
    return (
        alone if gone(*(list_events(one.summary, limits, Severity.URGENT) for one in (alone, following))) else following
    )


def _carried_into(session: Session, stored: StoredRecording) -> Carried:
    before = recording_before(session, stored)
    rows = corrections_in_force(session, before) if before else []
    if before is None or not rows or (analysis := load_analysis(session, before)) is None:
        return Carried()
    apart_s = stored.start_epoch_s - before.start_epoch_s
    named = (e for row in rows if row.seen for e in events_from_json(before.offset_s + apart_s, row.seen["events"]))
    return Carried(
        tuple(event for event in named if event.kind and event.end_s > 0),
        tuple(one.shifted(-apart_s) for one in analysis.episodes if one.stated and one.end_s > apart_s + 1),
    )


def _has_outdated_af(session: Session, stored: StoredRecording, machine: Summary) -> bool:
    """Whether AF is the patient's first can change after the analysis, and while it runs."""
    af = next((finding for finding in machine.findings if finding.code == FindingCode.AF), None)
    return af is not None and (af.severity == Severity.URGENT) == history_for(session, stored).known_af


def _has_outdated_changes(session: Session, stored: StoredRecording, machine: Summary) -> bool:
    listed = [finding for finding in machine.findings if finding.code in CHANGES_IN_TWELVE_LEADS]
    return listed != changes_due(session, stored, machine)


def _codes(summary: Summary) -> str:
    return "," + "".join(f"{finding.code}," for finding in summary.findings)


def _copy_summary(stored: StoredRecording, summary: Summary) -> None:
    stored.triage, stored.rhythm, stored.reason = summary.triage, summary.rhythm, summary.reason[:255]
    stored.finding_codes = _codes(summary)
    stored.analyzable_s = summary.analyzable_s
    stored.min_hr_bpm, stored.max_hr_bpm = summary.min_hr_bpm, summary.max_hr_bpm
    stored.mean_hr_bpm = summary.mean_hr_bpm
    stored.af_burden_percent = summary.burden_percent.get("af", 0.0)
    stored.s_burden_percent = summary.burden_percent.get("s", 0.0)
    stored.v_burden_percent = summary.burden_percent.get("v", 0.0)
    stored.qtc_ms = summary.measurements.qtc_ms
    stored.sparkline_bpm = _sparkline(summary.minute_hr_bpm)


def _sparkline(minutes: tuple[float | None, ...]) -> list[int | None]:
    step = max(1, -(-len(minutes) // SPARKLINE_POINTS))
    groups = ([rate for rate in minutes[i : i + step] if rate is not None] for i in range(0, len(minutes), step))
    return [round(sum(rates) / len(rates)) if rates else None for rates in groups]
