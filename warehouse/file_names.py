"""The names under which recordings were uploaded."""

from sqlalchemy import select

from warehouse.database import Session
from warehouse.tables.recordings import Upload


def file_names(session: Session, recording_ids: list[int]) -> dict[int | None, str]:
    """Of several files for one recording, the latest."""
    query = select(Upload.recording_id, Upload.name).where(Upload.recording_id.in_(recording_ids)).order_by(Upload.id)
    return {row.recording_id: row.name for row in session.execute(query)}
