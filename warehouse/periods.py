"""A patient's recordings over a range of days."""

from datetime import date

from sqlalchemy import select

from recording.errors import NightbeatError
from warehouse.database import Session
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording


def patient_period(session: Session, patient_id: int, first: date, last: date) -> tuple[Patient, list[StoredRecording]]:
    """Both dates are included. Oldest first."""
    patient = session.get(Patient, patient_id)
    if patient is None:
        raise NightbeatError(f"there is no patient {patient_id}")
    query = select(StoredRecording).filter_by(patient_id=patient_id).where(StoredRecording.date.between(first, last))
    return patient, sorted(session.scalars(query.where(StoredRecording.samples > 0)), key=lambda stored: stored.start)
