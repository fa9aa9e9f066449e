"""Writing the audit log."""

from datetime import datetime

from warehouse.database import Session
from warehouse.tables.audit import AuditEntry


def record(
    session: Session,
    now: datetime,
    actor: str,
    action: str,
    *,
    patient_id: int | None = None,
    recording_id: int | None = None,
    detail: str = "",
) -> None:
    """`detail` outlives an erased patient, so it must hold no name and no health data."""
    session.add(
        AuditEntry(at=now, actor=actor, action=action, patient_id=patient_id, recording_id=recording_id, detail=detail)
    )
