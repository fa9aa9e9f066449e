"""The reasons that people gave for setting something urgent aside."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import select, true

from classifier.result import Event
from warehouse.database import Session
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import Justification

CORRECTION, UNDO, VERDICT, NOT_ESCALATED = "correction", "undo", "verdict", "not_escalated"


def justifications_of(session: Session, stored: StoredRecording) -> list[Justification]:
    """Those in force, oldest first."""
    query = select(Justification).filter_by(recording_id=stored.id, withdrawn_at=None)
    return list(session.scalars(query.order_by(Justification.id)))


def add_justification(
    session: Session, stored: StoredRecording, justification: Justification, events: Sequence[Event] = ()
) -> None:
    """The events are in the times of `open_signal`."""
    justification.recording_id, justification.revision = stored.id, stored.revision
    justification.events = events_to_json(stored.offset_s, events)
    session.add(justification)
    _note_downgraded(session, stored)


def withdraw(session: Session, stored: StoredRecording, rows: Iterable[Justification], now: datetime) -> None:
    for row in rows:
        row.withdrawn_at = now
    _note_downgraded(session, stored)


def countersign(session: Session, stored: StoredRecording, now: datetime) -> None:
    for row in justifications_of(session, stored):
        row.signed_at = row.signed_at or now
    _note_downgraded(session, stored)


def reopen(session: Session, stored: StoredRecording, now: datetime) -> None:
    """For a recording that changes patient. Its corrections stay and need a new signature; its other reasons go."""
    rows = justifications_of(session, stored)
    for row in rows:
        row.signed_at = None
    withdraw(session, stored, [row for row in rows if row.action in (VERDICT, NOT_ESCALATED)], now)


def _note_downgraded(session: Session, stored: StoredRecording) -> None:
    rows = justifications_of(session, stored)
    stored.downgraded = any(row.signed_at is None and row.action != NOT_ESCALATED for row in rows)


def downgraded_ids(session: Session) -> list[int]:
    query = select(StoredRecording.id).where(StoredRecording.downgraded == true()).filter_by(withdrawn_at=None)
    return list(session.scalars(query))


def events_of(stored: StoredRecording, rows: Iterable[Justification]) -> list[Event]:
    """In the times of `open_signal`."""
    return [event for row in rows for event in events_from_json(stored.offset_s, row.events)]


def events_to_json(offset_s: float, events: Iterable[Event]) -> list[dict[str, Any]]:
    return [vars(one) | {"start_s": one.start_s + offset_s, "end_s": one.end_s + offset_s} for one in events]


def events_from_json(offset_s: float, rows: Iterable[dict[str, Any]]) -> tuple[Event, ...]:
    return tuple(
        Event(**row | {"start_s": row["start_s"] - offset_s, "end_s": row["end_s"] - offset_s}) for row in rows
    )
