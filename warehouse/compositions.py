"""Reviewers' compositions, and specialists' answers, as reports need them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import and_, func, select

from warehouse.database import Session
from warehouse.erasure import IDS_A_STATEMENT
from warehouse.tables.compositions import Composition
from warehouse.tables.messages import Ticket, TicketEvent
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.studies import Study
from warehouse.tickets import asked_under_another
from warehouse.timeline import NEAR


@dataclass(frozen=True)
class Answer:
    id: int
    ticket_id: int
    by: str
    at: datetime
    text: str
    ecg_at: datetime
    """Where the span that was asked about starts."""
    is_earlier_patients: bool
    """It was asked for while the recording was filed under someone else, whom it may name."""


def find_composition(
    session: Session, *, recording_id: int | None = None, study_id: int | None = None
) -> Composition | None:
    whose = {"study_id": study_id} if recording_id is None else {"recording_id": recording_id}
    return session.scalar(select(Composition).filter_by(**whose).execution_options(populate_existing=True))


def of_studies(session: Session, patient_id: int | None) -> list[Composition]:
    return list(session.scalars(select(Composition).join(Study).where(Study.patient_id == patient_id)))


def codes_of(composition: Composition) -> tuple[str, ...]:
    return tuple(filter(None, composition.diagnosis_codes.split(",")))


def diagnoses_of(session: Session, recordings: Sequence[StoredRecording]) -> dict[int, list[str]]:
    """By recording, the codes that were chosen for it or for its study."""
    row = StoredRecording
    found: dict[int, list[str]] = defaultdict(list)
    covers = and_(Study.patient_id == row.patient_id, row.date.between(Study.first_date, Study.last_date))
    own = select(row.id, Composition).join(Composition, Composition.recording_id == row.id)
    of_study = select(row.id, Composition).join(Study, covers & Study.cancelled_at.is_(None))
    of_study = of_study.join(Composition, Composition.study_id == Study.id)
    for first in range(0, len(recordings), IDS_A_STATEMENT):
        listed = row.id.in_([stored.id for stored in recordings[first : first + IDS_A_STATEMENT]])
        for recording_id, composition in (
            *session.execute(own.where(listed)),
            *session.execute(of_study.where(listed)),
        ):
            found[recording_id] += [code for code in codes_of(composition) if code not in found[recording_id]]
    return found


def answers_of(session: Session, stored: StoredRecording) -> list[Answer]:
    """Oldest first, with those about a copy that was merged into it."""
    return answers_by_recording(session, [stored])[stored.id]


def answers_by_recording(session: Session, recordings: Sequence[StoredRecording]) -> dict[int, list[Answer]]:
    """`answers_of` for each of one or more."""
    row, dates, held = StoredRecording, [one.date for one in recordings], {one.id: one for one in recordings}
    copy = row.patient_id.is_(None) & row.date.between(min(dates) - NEAR, max(dates) + NEAR)  # which has an index
    copies = session.execute(
        select(row.id, func.coalesce(row.merged_into_id, 0), row.wearer_id).where(copy, row.merged_into_id.in_(held))
    )
    holders = {one.id: [(one.id, False)] for one in recordings}  # with whether it has changed patient since the merge
    for copy_id, holder_id, wearer_id in copies:
        holders.setdefault(copy_id, []).append((holder_id, wearer_id != held[holder_id].patient_id))
    query = select(TicketEvent, row.id, row.origin, Ticket.origin_s, asked_under_another())
    query = query.select_from(TicketEvent).join(Ticket).join(row).where(TicketEvent.kind == "answered")
    found: dict[int, list[Answer]] = {recording_id: [] for recording_id in held}
    for one, asked_of, origin, origin_s, moved in session.execute(
        query.where(Ticket.recording_id.in_(holders)).order_by(TicketEvent.id)
    ):
        said = (one.id, one.ticket_id, one.actor, one.at, one.text, origin + timedelta(seconds=origin_s))
        for holder_id, moved_on in holders[asked_of]:
            found[holder_id].append(Answer(*said, bool(moved) or moved_on))
    return found
