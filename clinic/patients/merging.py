"""Merging two records of one person. The duplicate goes, and all that was theirs becomes the kept patient's.

Signatures stand, as they do when a name is corrected: they were given to this person's ECG. ECG that both records hold
is merged first, a recording at a time, and the rest follows in one transaction. If cut short, it can be repeated.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from clinic.context import Clinic
from clinic.lookups import existing, locked_patient
from clinic.patients import patient_record
from clinic.patients.differences import IDENTIFYING, Difference, as_json, differences, merged_details
from clinic.recordings import filing
from clinic.review import first_af
from recording.errors import NightbeatError
from warehouse import analysis_queue, audit, enrolment, patient_merges, register, studies, timeline
from warehouse.analyses import is_signed, load_review
from warehouse.database import ConflictError, Session
from warehouse.hashing import digest
from warehouse.patient_data import patient_recordings
from warehouse.recordings import get_recording, queue_analysis
from warehouse.same_ecg import BREAK_S
from warehouse.tables.merges import PatientMerge
from warehouse.tables.patients import Patient, Pause
from warehouse.tables.recordings import StoredRecording

COPY_REASON = "The records of two patients were merged."


@dataclass(frozen=True)
class Overlap:
    """A recording of the duplicate, for some of whose moments the kept patient has ECG too."""

    stored: StoredRecording
    is_same_ecg: bool
    is_signed: bool


@dataclass(frozen=True)
class Preview:
    kept: Patient
    duplicate: Patient
    differences: list[Difference]
    counts: dict[str, int]
    """By table, what the duplicate has."""
    overlaps: list[Overlap]
    ending_pauses: list[Pause]
    obstacle: str

    @property
    def version(self) -> str:
        return _version_of(self.kept, self.duplicate)

    @property
    def doubts(self) -> list[str]:
        """What suggests that they are two people."""
        said = [one.name.replace("_", " ") for one in self.differences if one.is_choice and one.name in IDENTIFYING]
        return said + ["ECG for the same moments"] * any(not overlap.is_same_ecg for overlap in self.overlaps)


def preview_merge(clinic: Clinic, kept_id: int, duplicate_id: int) -> Preview:
    if kept_id == duplicate_id:
        raise NightbeatError("choose another patient as the duplicate")
    with clinic.db.read() as session:
        kept, duplicate = (existing(session.get(Patient, one), "patient") for one in (kept_id, duplicate_id))
        overlapping = _overlapping(session, kept_id, duplicate_id)
        signed = {stored.id: is_signed(stored, load_review(session, stored)) for stored in overlapping}
        counts = patient_merges.count_rows(session, duplicate_id)
        pauses, obstacle = _muting_pauses(clinic, session, kept, duplicate), _obstacle(session, kept_id, duplicate_id)
    overlaps = [Overlap(one, bool(filing.holder_with(clinic, one, kept_id)), signed[one.id]) for one in overlapping]
    return Preview(kept, duplicate, differences(kept, duplicate), counts, overlaps, pauses, obstacle)


def merge_patients(
    clinic: Clinic,
    kept_id: int,
    duplicate_id: int,
    why: str,
    actor: str,
    *,
    version: str,
    from_duplicate: Collection[str] = (),
    despite_doubts: bool = False,
) -> None:
    """`version` is the preview's. `from_duplicate` names the differences in which the duplicate is right."""
    why, preview = filing.checked_reason(why), preview_merge(clinic, kept_id, duplicate_id)
    _check(version, preview.kept, preview.duplicate, preview.obstacle)
    if preview.doubts and not despite_doubts:
        raise NightbeatError(f"the records differ in {', '.join(preview.doubts)}; confirm that they are one person")
    details = merged_details(preview.kept, preview.duplicate, from_duplicate)
    clinic.settings.limits.with_changes(details["limits"])  # refuses a pair of them that is at odds
    for overlap in preview.overlaps:
        filing.merge_copy(clinic, overlap.stored.id, kept_id, COPY_REASON, actor)
    with clinic.db.write() as session:
        timeline.lock_recordings(
            session, (one.id for p in (kept_id, duplicate_id) for one in patient_recordings(session, p))
        )
        locked = {patient_id: locked_patient(session, patient_id) for patient_id in sorted((kept_id, duplicate_id))}
        kept, duplicate = locked[kept_id], locked[duplicate_id]
        _check(version, kept, duplicate, _obstacle(session, kept_id, duplicate_id))
        if {one.id for one in _overlapping(session, kept_id, duplicate_id)} - {o.stored.id for o in preview.overlaps}:
            raise ConflictError("more ECG has arrived for both records; look at the preview again")
        copies = [overlap.stored.id for overlap in preview.overlaps if overlap.is_same_ecg]
        numbers = {kept.number, duplicate.number}
        record = _record_of(kept, duplicate, copies, why, actor)
        with first_af.following(clinic, session, kept_id):
            _join(clinic, session, kept, duplicate, from_duplicate, actor)
        record.duplicate_number = next(iter(numbers - {kept.number, None}), None)
        record.at = clinic.now()
        session.add(record)
        for patient_id in (kept_id, duplicate_id):
            detail = f"patient {duplicate_id} into patient {kept_id}"
            audit.record(session, record.at, actor, "patients_merged", patient_id=patient_id, detail=detail)


def _version_of(kept: Patient, duplicate: Patient) -> str:
    return digest(repr([(patient.id, as_json(patient)) for patient in (kept, duplicate)]))[:16]


def _check(version: str, kept: Patient, duplicate: Patient, obstacle: str) -> None:
    if version != _version_of(kept, duplicate):
        raise ConflictError("one of the two records has changed; look at the preview again")
    if obstacle:
        raise NightbeatError(obstacle)


def _obstacle(session: Session, kept_id: int, duplicate_id: int) -> str:
    for study in studies.list_studies(session, duplicate_id):
        for other in (
            [] if study.cancelled_at else studies.overlapping(session, kept_id, study.first_date, study.last_date)
        ):
            return f"studies {other.id} and {study.id} cover the same days; cancel one of them first"
    return ""


def _overlapping(session: Session, kept_id: int, duplicate_id: int, reach_s: float = 0) -> list[StoredRecording]:
    """The duplicate's recordings that share moments with the kept patient's, also by the wall clock of another zone."""
    theirs = patient_recordings(session, kept_id)
    return [
        stored
        for stored in patient_recordings(session, duplicate_id)
        if any(_meet(stored, other, reach_s) for other in theirs if abs(other.date - stored.date) <= timeline.NEAR)
    ]


def _meet(one: StoredRecording, other: StoredRecording, reach_s: float) -> bool:
    starts_s = {one.start_epoch_s, one.start.replace(tzinfo=other.start.tzinfo).timestamp()}
    return any(
        -one.duration_s - reach_s < start_s - other.start_epoch_s < other.duration_s + reach_s for start_s in starts_s
    )


def _muting_pauses(clinic: Clinic, session: Session, kept: Patient, duplicate: Patient) -> list[Pause]:
    """A record that was not in use may have been paused. That must not excuse the missing days of the one that is."""

    def running(patient: Patient) -> list[Pause]:
        today = patient_record.local_today(clinic, patient)
        return [
            one for one in register.pauses(session, patient) if one.first_date <= today <= (one.last_date or date.max)
        ]

    held = register.devices_held(session, [kept, duplicate])
    pairs = ((kept, duplicate), (duplicate, kept))
    return [pause for one, other in pairs if held[other.id] and not running(other) for pause in running(one)]


def _record_of(kept: Patient, duplicate: Patient, copies: list[int], why: str, by: str) -> PatientMerge:
    return PatientMerge(
        patient_id=kept.id,
        duplicate_id=duplicate.id,
        details={"kept": as_json(kept), "duplicate": as_json(duplicate), "copies": copies},
        by=by,
        why=why,
    )


def _join(
    clinic: Clinic, session: Session, kept: Patient, duplicate: Patient, from_duplicate: Collection[str], actor: str
) -> None:
    details = merged_details(kept, duplicate, from_duplicate)
    for pause in _muting_pauses(clinic, session, kept, duplicate):
        patient_record.end_pause(clinic, session, kept if pause.patient_id == kept.id else duplicate, pause.id, actor)
    for one, other in ((kept, duplicate), (duplicate, kept)):
        _look_again(session, one, other, is_judged_otherwise=one.limits != details["limits"])
    patient_merges.hand_over(session, duplicate.id, kept.id)
    for name, value in details.items():
        setattr(kept, name, value)
    enrolment.check_patient(session, kept)
    session.flush()


def _look_again(session: Session, patient: Patient, other: Patient, *, is_judged_otherwise: bool) -> None:
    """A study may gain days, an episode may cross from one record into the other, and limits may change."""
    for day in {stored.date for stored in patient_recordings(session, other.id)}:
        if study := studies.study_on(session, patient.id, day):
            studies.lapse_signature(study)
    for stored in _overlapping(session, other.id, patient.id, BREAK_S):
        analysis_queue.queue_cuts(get_recording(session, stored.id, lock=True))
    for stored in register.unreviewed_with_signal(session, patient) if is_judged_otherwise else ():
        queue_analysis(stored)
