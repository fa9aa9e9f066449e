"""A patient's recordings before a given one, to compare it with."""

from sqlalchemy import select

from warehouse.database import Session
from warehouse.tables.recordings import StoredRecording


def earlier_recordings(session: Session, stored: StoredRecording, least_leads: int) -> list[StoredRecording]:
    """The latest first, of those whose samples are still kept."""
    if stored.patient_id is None:
        return []
    same_patient = select(StoredRecording.id, StoredRecording.leads).where(
        StoredRecording.patient_id == stored.patient_id,
        StoredRecording.date <= stored.date,
        StoredRecording.signal_removed_at.is_(None),
    )
    found = (
        session.get_one(StoredRecording, row.id)
        for row in session.execute(same_patient).all()
        if len(row.leads) >= least_leads
    )
    earlier = [one for one in found if (one.start, one.id) < (stored.start, stored.id)]
    return sorted(earlier, key=lambda one: (one.start, one.id), reverse=True)
