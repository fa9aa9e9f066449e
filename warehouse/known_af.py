"""From when a patient's atrial fibrillation is known. A false episode must never mute a true one."""

from datetime import date
from functools import cache

from sqlalchemy import Select, and_, bindparam, or_, select

from classifier.vocabulary import FindingCode, Triage
from warehouse.database import Session
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import CONFIRMATIONS, Verdict

Place = tuple[date, int]
"""A recording's date and id, which order a patient's recordings."""
ALWAYS: Place = (date.min, 0)
NEVER: Place = (date.max, 0)

_LISTS_AF = StoredRecording.finding_codes.contains(f",{FindingCode.AF},")


def known_after(session: Session, patient_id: int | None) -> Place:
    """The first recording whose AF a person confirmed, unless the patient's record says that it was known before.

    To confirm is to press Confirm without then calling the recording normal or unreadable, or to keep as urgent a
    recording whose gravest finding is AF. Any other verdict may mean "this is no AF".
    """
    patient = session.get(Patient, patient_id) if patient_id is not None else None
    if patient is None or patient.known_af:
        return NEVER if patient is None else ALWAYS
    first = session.execute(_first_confirmed(), {"patient_id": patient_id}).first()
    return (first.date, first.id) if first else NEVER


@cache
def _first_confirmed() -> Select[date, int]:
    row = StoredRecording
    pressed = select(Verdict).where(Verdict.action.in_(CONFIRMATIONS)).filter_by(value=FindingCode.AF, undone_at=None)
    upheld = or_(row.verdict.is_(None), row.verdict.in_((Triage.URGENT, Triage.REVIEW)))
    confirmed = or_(
        and_(pressed.where(Verdict.recording_id == row.id).exists(), upheld),
        and_(row.verdict == Triage.URGENT, ~row.needs_review, row.finding_codes.startswith(f",{FindingCode.AF},")),
    )
    query = select(row.date, row.id).where(row.patient_id == bindparam("patient_id"), _LISTS_AF, confirmed)
    return query.order_by(row.date, row.id).limit(1)


def af_recordings(session: Session, patient_id: int | None, after: Place, until: Place) -> list[int]:
    """Those that list AF, oldest first."""
    row = StoredRecording
    query = select(row.date, row.id).filter_by(patient_id=patient_id).where(_LISTS_AF)
    places = sorted((day, recording_id) for day, recording_id in session.execute(query))
    return [recording_id for day, recording_id in places if after < (day, recording_id) <= until]
