"""Whose recording it is: assigning it from the inbox, moving it, withdrawing it, and taking any of those back.

No recording is ever deleted. One whose ECG its new patient already has is merged: what is new joins their recording,
and it is set aside whole, so that the merge can be undone.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from clinic.context import Clinic
from clinic.lookups import existing, existing_recording
from clinic.messages import alerts
from clinic.recordings import crossings
from clinic.review import first_af
from clinic.review.withdrawing_signatures import withdraw_signature
from recording.errors import NightbeatError
from warehouse import devices, filings, placing, studies, timeline
from warehouse.analyses import corrections_in_force, load_review, return_to_worklist
from warehouse.database import ConflictError, Session
from warehouse.placing import Piece, Plan
from warehouse.recordings import get_recording
from warehouse.samples import open_signal
from warehouse.standing import Standing, standing_of
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import Filing, StoredRecording
from warehouse.timeline import Owner

LONGEST_REASON = 500
_UNSETTLED = (Standing.URGENT, Standing.DOWNGRADED, Standing.FAILED, Standing.RUNNING, Standing.UNANALYZED)


@dataclass(frozen=True)
class _Change:
    action: str
    by: str
    why: str
    patient_id: int | None = None
    wearer_id: int | None = None
    withdraws: bool = False
    is_same_person: bool = False
    """The two patients are one, so what was signed or written about the recording still holds."""


def assign_from_inbox(clinic: Clinic, recording_id: int, patient_id: int, actor: str) -> StoredRecording:
    """Each of these four returns the recording as it then is."""
    stored, history = _as_it_is(clinic, recording_id)
    if stored.patient_id is not None or stored.withdrawn_at is not None:
        raise ConflictError(f"recording {recording_id} is no longer in the inbox")
    return _refile(clinic, stored, history, _Change(filings.ASSIGNED, actor, "", patient_id))


def move(
    clinic: Clinic, recording_id: int, patient_id: int, why: str, actor: str, *, seen: int | None = None
) -> StoredRecording:
    """`seen` is the number of its filings that the page showed."""
    stored, history = _as_it_is(clinic, recording_id, seen)
    if patient_id in (stored.patient_id, _patient_of_merged(clinic, stored)):
        raise NightbeatError(f"recording {recording_id} already belongs to that patient")
    change = _Change(filings.MOVED, actor, checked_reason(why), patient_id)
    _refuse_second_holder(clinic, stored, history, patient_id)
    return _refile(clinic, stored, history, change)


def merge_copy(clinic: Clinic, recording_id: int, patient_id: int, why: str, actor: str) -> None:
    """For a duplicate's recording: if the kept patient has some of the same ECG, the two are merged."""
    stored, history = _as_it_is(clinic, recording_id)
    if holder_with(clinic, stored, patient_id):
        _refile(clinic, stored, history, _Change(filings.MOVED, actor, why, patient_id, is_same_person=True))


def holder_with(clinic: Clinic, stored: StoredRecording, patient_id: int) -> StoredRecording | None:
    """A recording of that patient which holds some of the same ECG."""
    plan = _plan(clinic, stored, patient_id)
    if plan is None or plan.shared_s <= placing.SLIVER_S:
        return None
    theirs = (addition.stored for addition in plan.additions if addition.stored.patient_id == patient_id)
    return next((one for one in theirs if one.id in plan.looked_at), None)


def withdraw(
    clinic: Clinic, recording_id: int, why: str, actor: str, *, seen: int | None = None, is_clinician: bool = True
) -> StoredRecording:
    stored, history = _as_it_is(clinic, recording_id, seen)
    if stored.merged_into_id is not None:
        raise NightbeatError(f"recording {recording_id} was merged into {stored.merged_into_id}; withdraw that one")
    if stored.withdrawn_at is not None:
        raise NightbeatError(f"recording {recording_id} has already been withdrawn")
    if not is_clinician and needs_clinician(stored):
        raise NightbeatError("only a clinician can withdraw a recording that is urgent or has not been analysed")
    wearer_id = stored.patient_id or stored.wearer_id
    return _refile(
        clinic, stored, history, _Change(filings.WITHDRAWN, actor, checked_reason(why), None, wearer_id, True)
    )


def restore(
    clinic: Clinic, recording_id: int, why: str, actor: str, *, seen: int | None = None, is_clinician: bool = True
) -> StoredRecording:
    """Put it back where it was before its latest filing. A signature stays withdrawn."""
    stored, history = _as_it_is(clinic, recording_id, seen)
    if not history:
        raise NightbeatError(f"recording {recording_id} has been neither moved nor withdrawn")
    last = history[-1]
    if last.from_patient_id is not None and last.from_patient_id == _patient_of_merged(clinic, stored):
        raise NightbeatError(f"recording {recording_id} came from the patient who now holds its ECG")
    if last.was_withdrawn and not is_clinician and needs_clinician(stored):
        raise NightbeatError("that would withdraw it again, which only a clinician can do while it is urgent")
    change = _Change(
        filings.RESTORED, actor, checked_reason(why), last.from_patient_id, last.wearer_id, last.was_withdrawn
    )
    return _refile(clinic, stored, history, change)


def whereabouts(stored: StoredRecording) -> str:
    if stored.merged_into_id is not None:
        return f"Recording {stored.id} has been merged into recording {stored.merged_into_id}, which held the same ECG."
    if stored.withdrawn_at is not None:
        return f"Recording {stored.id} has been withdrawn. Its ECG is kept, and it can be restored."
    return f"Recording {stored.id} is now {f'with {stored.patient.name}' if stored.patient else 'in the inbox'}."


def needs_clinician(stored: StoredRecording) -> bool:
    """To withdraw it would take an alarm off the worklist, or ECG that may hold one."""
    return stored.analysis_due or standing_of(stored, 0) in _UNSETTLED


def list_recordings(
    clinic: Clinic, day: date | None, patient_id: int | None, serial: str | None
) -> list[StoredRecording]:
    with clinic.db.read() as session:
        if patient_id is not None:
            existing(session.get(Patient, patient_id), "patient")
        device_id = devices.device_by_serial(session, serial).id if serial else None
        return filings.listed(session, day, patient_id, device_id)


def checked_reason(why: str) -> str:
    why = " ".join(why.split())
    if not any(letter.isalnum() for letter in why):
        raise NightbeatError("give a reason")
    if len(why) > LONGEST_REASON:
        raise NightbeatError(f"the reason has {len(why)} characters; the limit is {LONGEST_REASON}")
    return why


def _as_it_is(clinic: Clinic, recording_id: int, seen: int | None = None) -> tuple[StoredRecording, list[Filing]]:
    with clinic.db.read() as session:
        stored, history = existing_recording(session, recording_id), filings.filings_of(session, recording_id)
    if seen is not None and seen != len(history):
        raise ConflictError("someone else has moved or withdrawn this recording; look at it again first")
    if stored.merged_into_id is not None and stored.signal_removed_at is not None:
        raise NightbeatError(
            f"recording {recording_id} was merged into {stored.merged_into_id}, and its signal is gone"
        )
    return stored, history


def _patient_of_merged(clinic: Clinic, stored: StoredRecording) -> int | None:
    """Who now has the recording into which this one was merged. That may have been moved or merged in its turn."""
    seen, holder = {stored.id}, stored
    with clinic.db.read() as session:
        while holder.merged_into_id not in (None, *seen):
            if (following := session.get(StoredRecording, holder.merged_into_id)) is None:
                return None
            holder = following
            seen.add(holder.id)
    return None if holder is stored else holder.patient_id


def _refuse_second_holder(clinic: Clinic, stored: StoredRecording, history: list[Filing], patient_id: int) -> None:
    """A patient with whom it once was may hold the same ECG, and one heart cannot be in two records."""
    earlier = {_patient_of_merged(clinic, stored), stored.wearer_id, *(filing.to_patient_id for filing in history)}
    for other_id in sorted(one for one in earlier if one and one not in (patient_id, stored.patient_id)):
        if holder := holder_with(clinic, stored, other_id):
            raise NightbeatError(
                f"recording {holder.id} of another patient holds the same ECG; move or withdraw that one first"
            )


def _refile(clinic: Clinic, looked_at: StoredRecording, history: list[Filing], change: _Change) -> StoredRecording:
    plan = _plan(clinic, looked_at, change.patient_id)
    with clinic.db.read() as session:
        others = [*crossings.relying_on(session, looked_at), *(filings.borrowers(history[-1]) if history else ())]
    with clinic.db.write() as session:
        timeline.lock_recordings(session, [looked_at.id, *others, *(plan.looked_at if plan else ())])
        stored, now_history = get_recording(session, looked_at.id), filings.filings_of(session, looked_at.id)
        if (stored.revision, stored.samples, len(now_history)) != (looked_at.revision, looked_at.samples, len(history)):
            raise ConflictError("this recording changed meanwhile; look at it again first")
        if change.patient_id is not None:
            existing(session.get(Patient, change.patient_id), "patient")
        if plan:
            placing.confirm(session, plan)
        if now_history:
            _undo_merge(clinic, session, now_history[-1], change)
        with first_af.following(clinic, session, stored.patient_id):
            _change_hands(clinic, session, stored, change, plan)
    return stored


def _plan(clinic: Clinic, stored: StoredRecording, patient_id: int | None) -> Plan | None:
    if patient_id is None or stored.kind == "live" or stored.signal_removed_at is not None:
        return None
    start = stored.origin + timedelta(seconds=stored.offset_s)
    owner = Owner(patient_id, stored.device_id, None, stored.upload_id)
    signal = open_signal(clinic.db, stored)
    piece = Piece(signal, start, stored.kind, stored.origin, stored.timezone, owner, is_named=True, moving_id=stored.id)
    return placing.plan_placing(clinic.db, piece)


def _undo_merge(clinic: Clinic, session: Session, last: Filing, change: _Change) -> None:
    for borrower in filings.take_back(session, last):
        review = load_review(session, borrower)
        _tell_its_study(clinic, session, borrower, change.by, since=last.at)
        if not borrower.samples or (review and review.signed_at and review.signed_at >= last.at):
            withdraw_signature(clinic, session, borrower, change.by, change.why)
        if not borrower.samples:
            crossings.part_from_neighbours(session, borrower)
            filings.set_aside(borrower, borrower.patient_id, clinic.now(), last.recording_id)


def _change_hands(
    clinic: Clinic, session: Session, stored: StoredRecording, change: _Change, plan: Plan | None
) -> None:
    now = clinic.now()
    leaves_its_patient = stored.patient_id is not None and not change.is_same_person
    if leaves_its_patient:
        from clinic.messages.escalation import recall

        recall(clinic, session, stored, change.by)
    filing = filings.record(session, stored, change.action, change.patient_id, change.by, change.why, now)
    if leaves_its_patient:
        withdraw_signature(clinic, session, stored, change.by, change.why)
        _tell_its_study(clinic, session, stored, change.by)
    return_to_worklist(session, stored)
    crossings.part_from_neighbours(session, stored)
    if change.withdraws:
        filings.set_aside(stored, change.wearer_id, now)
    elif plan and plan.shared_s > placing.SLIVER_S:
        placed = placing.place(session, plan, now)
        filing.lent = [
            [one.id, addition.merge.filled, addition.marks]
            for one, addition in zip(placed, plan.additions, strict=True)
            if addition.merge.filled or addition.marks
        ]
        for holder in placed:
            _pass_on_alarm(clinic, session, stored, holder, change.by)
        filings.set_aside(stored, change.patient_id, now, placed[0].id)
        filings.hand_files_to(session, stored, change.patient_id, None)
    else:
        filings.hand_to(session, stored, change.patient_id, change.wearer_id)


def _tell_its_study(
    clinic: Clinic, session: Session, stored: StoredRecording, by: str, since: datetime | None = None
) -> None:
    if study := studies.study_on(session, stored.patient_id, stored.date):
        from clinic.studies.withdrawing import lose_ecg

        lose_ecg(clinic, session, study, stored, by, since)


def _pass_on_alarm(clinic: Clinic, session: Session, stored: StoredRecording, holder: StoredRecording, by: str) -> None:
    """The machine will find again what it found. It will not what a person found, and may not what a piece showed."""
    if stored.answer_unread:
        holder.answer_unread = True
        return_to_worklist(session, holder)
    said = (stored.verdict, stored.triage if stored.alarms or corrections_in_force(session, stored) else None)
    alarm = next((level for level in (Standing.URGENT, Standing.REVIEW) if level in said), None)
    if alarm is None or standing_of(holder, 0) in (Standing.URGENT, alarm):
        return
    holder.verdict = alarm
    return_to_worklist(session, holder)
    if alarm == Standing.URGENT:
        review = load_review(session, stored)
        alerts.judged_urgent(clinic, session, holder, (review and review.reviewed_by) or by)
