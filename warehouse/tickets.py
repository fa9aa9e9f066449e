"""Tickets, their history, and the line of specialists."""

from collections.abc import Iterable
from datetime import datetime
from functools import cache

from sqlalchemy import Exists, ScalarSelect, case, func, select, update
from sqlalchemy.orm import aliased

from warehouse import leases
from warehouse.database import Session
from warehouse.outbox import ALL_ROWS
from warehouse.tables.messages import Referral, Ticket, TicketEvent
from warehouse.tables.patients import Specialist
from warehouse.tables.recordings import Filing, StoredRecording

STATES = ("opened", "sent", "acknowledged", "answered", "closed")
UNSEEN = STATES[:2]


def get_ticket(session: Session, ticket_id: int, *, lock: bool = False) -> Ticket | None:
    if lock:
        session.execute(select(Ticket.id).filter_by(id=ticket_id).with_for_update())
    return session.get(Ticket, ticket_id, populate_existing=lock)


def first_left() -> ScalarSelect[int | None]:
    """Of a ticket in a query: the patient whom it named, if its ECG has ever left them since. Else null."""
    since = (Filing.recording_id == Ticket.recording_id, Filing.at >= Ticket.opened_at)
    moves = select(Filing.from_patient_id).where(*since, Filing.from_patient_id.is_not(None))
    return moves.order_by(Filing.id).limit(1).correlate(Ticket).scalar_subquery()


@cache
def asked_under_another() -> Exists:
    """Of a ticket in a query: its ECG has since been taken out of the record of the patient whom it named."""
    row = aliased(StoredRecording)
    holder = func.coalesce(row.patient_id, case((row.merged_into_id.is_not(None), row.wearer_id)), 0)
    return select(row.id).where(row.id == Ticket.recording_id, first_left() != holder).correlate(Ticket).exists()


def is_misfiled(session: Session, ticket: Ticket) -> bool:
    return session.scalar(select(Ticket.id).where(Ticket.id == ticket.id, asked_under_another())) is not None


def record(session: Session, ticket: Ticket, now: datetime, kind: str, actor: str, text: str = "") -> None:
    """Add to the history. An event that is a state moves the ticket on, and never back."""
    session.add(TicketEvent(ticket_id=ticket.id, at=now, kind=kind, actor=actor[:255], text=text))
    if kind in STATES and STATES.index(kind) > STATES.index(ticket.state):
        ticket.state = kind
    if ticket.state not in UNSEEN:
        ticket.chase_at = None


def history(session: Session, ticket: Ticket) -> list[TicketEvent]:
    return list(session.scalars(select(TicketEvent).filter_by(ticket_id=ticket.id).order_by(TicketEvent.id)))


def list_tickets(
    session: Session,
    states: Iterable[str] = STATES,
    *,
    recording_id: int | None = None,
    patient_id: int | None = None,
    rows: slice = ALL_ROWS,
) -> list[Ticket]:
    """Urgent ones that nobody has seen first, then the newest."""
    query = select(Ticket).where(Ticket.state.in_(states))
    if recording_id is not None:
        query = query.filter_by(recording_id=recording_id)
    if patient_id is not None:
        query = query.where(Ticket.recording_id.in_(select(StoredRecording.id).filter_by(patient_id=patient_id)))
    pressing = Ticket.urgent & Ticket.state.in_(UNSEEN)
    return list(session.scalars(query.order_by(pressing.desc(), Ticket.id.desc()).slice(rows.start, rows.stop)))


def count_tickets(session: Session, states: Iterable[str], *, urgent_since_before: datetime | None = None) -> int:
    query = select(func.count()).select_from(Ticket).where(Ticket.state.in_(states))
    if urgent_since_before is not None:
        query = query.where(Ticket.urgent, Ticket.opened_at <= urgent_since_before)
    return session.scalar(query) or 0


def to_chase(session: Session, now: datetime) -> list[Ticket]:
    return list(session.scalars(select(Ticket).where(Ticket.chase_at <= now).order_by(Ticket.id)))


def claim_chase(session: Session, ticket: Ticket) -> bool:
    """Of two schedulers one wins, and neither does if the ticket was acknowledged meanwhile."""
    statement = update(Ticket).where(Ticket.id == ticket.id, Ticket.chase_at == ticket.chase_at)
    return leases.changed_rows(session, statement.values(chase_at=None)) == 1


def referral_by_nonce(session: Session, nonce: str) -> Referral | None:
    return session.scalar(select(Referral).filter_by(nonce=nonce))


def reachable_specialists(session: Session) -> list[Specialist]:
    """Those in the line first, in its order."""
    query = select(Specialist).where(Specialist.active, Specialist.email != "")
    return list(session.scalars(query.order_by(Specialist.position.is_(None), Specialist.position, Specialist.name)))
