"""Everything that the database holds about one patient, found by following its foreign keys."""

from typing import Any

from sqlalchemy import ColumnElement, LargeBinary, Table, or_, select

from warehouse.database import Session
from warehouse.patient_merges import entries_about
from warehouse.tables.audit import AuditEntry
from warehouse.tables.base import Base
from warehouse.tables.messages import Ticket
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.signatures import SignedReport
from warehouse.tickets import asked_under_another

_SECRET_WORDS = ("password", "secret", "token", "totp")


def _belonging(patient_id: int) -> dict[Table, ColumnElement[bool]]:
    """For each table whose rows would go with the patient, which rows."""
    patients = Base.metadata.tables["patients"]
    found: dict[Table, ColumnElement[bool]] = {patients: patients.c.id == patient_id}
    for table in Base.metadata.sorted_tables:
        links = [
            key.parent.in_(select(key.column).where(found[key.column.table]))
            for key in table.foreign_keys
            if key.ondelete == "CASCADE" and key.column.table in found
        ]
        if links:
            found[table] = or_(*links)
        if table.name == Ticket.__tablename__:  # one that came with a moved recording is about someone else
            found[table] &= ~asked_under_another()
    return found


def patient_rows(session: Session, patient_id: int) -> dict[str, list[dict[str, Any]]]:
    """By table, without binary columns and secrets."""
    audit = Base.metadata.tables[AuditEntry.__tablename__]
    rows = {}
    for table, which in (_belonging(patient_id) | {audit: entries_about(session, patient_id)}).items():
        columns = [
            column
            for column in table.columns
            if not isinstance(column.type, LargeBinary) and not any(word in column.name for word in _SECRET_WORDS)
        ]
        if table.name == SignedReport.__tablename__:  # one that came with a moved recording is about someone else
            which = table.c.patient_id == patient_id
        if table.name not in ("chunks", "signed_pieces", "signed_study_pieces"):
            rows[table.name] = [dict(row) for row in session.execute(select(*columns).where(which)).mappings()]
    return rows


def patient_recordings(session: Session, patient_id: int) -> list[StoredRecording]:
    return list(
        session.scalars(select(StoredRecording).filter_by(patient_id=patient_id).order_by(StoredRecording.date))
    )
