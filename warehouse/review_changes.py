"""Everything that people changed in a recording, corrections and verdicts alike, in the order they did it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from sqlalchemy import Select, bindparam, func, select

from classifier.result import Event
from warehouse import signed_reports
from warehouse.compositions import answers_by_recording
from warehouse.database import Session
from warehouse.hashing import digest
from warehouse.justifications import events_from_json
from warehouse.tables.analyses import Review, StoredAnalysis, StoredCorrection
from warehouse.tables.compositions import Composition
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import CONFIRMATIONS, Verdict
from warehouse.tables.signatures import SignedReport

Change = StoredCorrection | Verdict

_CORRECTIONS = select(StoredCorrection).filter_by(recording_id=bindparam("id"))
_VERDICTS = select(Verdict).filter_by(recording_id=bindparam("id"))


def changes_of(session: Session, stored: StoredRecording) -> list[Change]:
    """Oldest first, with those that were undone."""
    corrections, verdicts = (
        session.scalars(_CORRECTIONS, {"id": stored.id}),
        session.scalars(_VERDICTS, {"id": stored.id}),
    )
    changes: list[Change] = [*corrections, *verdicts]
    return sorted(changes, key=lambda change: change.at)


def key_of(change: Change) -> str:
    return f"{change.__tablename__}-{change.id}"


def next_moment(changes: list[Change], now: datetime) -> datetime:
    """Later than every change so far, so that their order holds even if the clock is set back."""
    return max(now, changes[-1].at + timedelta(microseconds=1)) if changes else now


def alters_report(change: Change) -> bool:
    return change.action not in CONFIRMATIONS


def count_edits(changes: list[Change]) -> int:
    """Grows whenever a change to the report is made or undone."""
    return sum(1 + (change.undone_at is not None) for change in changes if alters_report(change))


def basis_of(session: Session, stored: StoredRecording) -> str:
    """Differs after a new analysis or a signature. Two people can correct one recording for as long as it holds."""
    analyzed_at = session.scalar(select(StoredAnalysis.analyzed_at).filter_by(recording_id=stored.id))
    return f"{analyzed_at.timestamp() if analyzed_at else 0}-{signed_reports.last_number(session, stored.id)}"


def version_of(session: Session, stored: StoredRecording) -> str:
    """Differs once what a reviewer saw has gone.

    That is after new ECG, an analysis, a correction, a verdict, a move, a change to the report or an answer.
    """
    return versions_of(session, [stored])[stored.id]


def versions_of(session: Session, recordings: Sequence[StoredRecording]) -> dict[int, str]:
    """`version_of` by recording, in three queries however many they are."""
    if not recordings:
        return {}
    answers = answers_by_recording(session, recordings)
    elsewhere = {row.id: tuple(row) for row in session.execute(_state_query().where(StoredRecording.id.in_(answers)))}
    versions = {}
    for one in recordings:
        own = (one.revision, bool(one.analysis_due), one.patient_id, str(one.verdict), len(answers[one.id]))
        versions[one.id] = digest(repr((own, elsewhere.get(one.id))))[:32]
    return versions


@cache
def _state_query() -> "Select[*tuple[Any, ...]]":
    """What other tables hold of a recording: its analysis, words, composition, last signature and count of edits."""
    row = StoredRecording
    edits = (
        select(func.count(table.id) + func.count(table.undone_at))
        .where(table.recording_id == row.id, table.action.not_in(CONFIRMATIONS))
        .scalar_subquery()
        for table in (StoredCorrection, Verdict)
    )
    signed = select(func.max(SignedReport.number)).where(SignedReport.recording_id == row.id).scalar_subquery()
    query = select(row.id, StoredAnalysis.analyzed_at, Review.interpretation, Composition.revision, signed, *edits)
    for table in (StoredAnalysis, Review, Composition):
        query = query.outerjoin_from(row, table, table.recording_id == row.id)
    return query


def confirmed_findings(session: Session, stored: StoredRecording) -> dict[str, Verdict]:
    """By finding code. A confirmation does not cover ECG that came after it."""
    query = select(Verdict).filter_by(
        recording_id=stored.id, revision=stored.revision, action="confirm_finding", undone_at=None
    )
    return {verdict.value: verdict for verdict in session.scalars(query)}


def episode_confirmations(session: Session, stored: StoredRecording) -> list[tuple[Verdict, tuple[Event, ...]]]:
    """Those in force, each with its episodes in the times of `open_signal`."""
    query = select(Verdict).filter_by(recording_id=stored.id, undone_at=None).where(Verdict.action.in_(CONFIRMATIONS))
    rows = session.scalars(query.order_by(Verdict.id))
    return [(row, events_from_json(stored.offset_s, row.events)) for row in rows if row.events]


def moved_marks(session: Session, stored: StoredRecording, lead: int) -> list[tuple[float, str, float]]:
    """(beat, mark, new place), oldest first, in the times of `open_signal`."""
    query = select(Verdict).filter_by(recording_id=stored.id, action="move_wave", lead=lead, undone_at=None)
    rows = session.scalars(query.order_by(Verdict.id))
    return [(row.start_s - stored.offset_s, row.value, row.end_s - stored.offset_s) for row in rows]
