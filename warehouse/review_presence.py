"""Who has which recording open."""

from collections import defaultdict
from datetime import datetime, timedelta

from sqlalchemy import delete, select

from warehouse.database import Session
from warehouse.tables.review import Presence

PRESENT_FOR = timedelta(seconds=75)  # a background tab may report only once a minute; a crashed one lingers this long


def arrive(session: Session, recording_id: int, who: str, now: datetime) -> None:
    session.execute(delete(Presence).where(Presence.recording_id == recording_id, Presence.seen_at < now - PRESENT_FOR))
    session.merge(Presence(recording_id=recording_id, who=who, seen_at=now))


def leave(session: Session, recording_id: int, who: str) -> None:
    session.execute(delete(Presence).filter_by(recording_id=recording_id, who=who))


def others_present(session: Session, me: str, now: datetime) -> dict[int, list[str]]:
    """Names by recording."""
    query = select(Presence).where(Presence.who != me, Presence.seen_at >= now - PRESENT_FOR).order_by(Presence.who)
    present = defaultdict(list)
    for presence in session.scalars(query):
        present[presence.recording_id].append(presence.who)
    return dict(present)
