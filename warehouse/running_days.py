"""Days that are still running: their ECG comes in pieces, and their whole file is yet to come."""

from datetime import date, datetime, timedelta

from sqlalchemy import bindparam, delete, func, select, update
from sqlalchemy.orm import joinedload, lazyload, load_only

from warehouse.database import Session
from warehouse.recordings import end_of_day
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording, Upload
from warehouse.uploads import find_upload, get_upload

LONGEST_DAY = timedelta(hours=25)
_KEPT_PIECE = (Upload.is_piece, Upload.state == "loaded", Upload.file_removed_at.is_(None))
_AS_THE_LAST_PIECE = ("sender", "received_at", "device_id", "patient_id", "wearer_id", "recording_id", "date", "state")

# Every piece runs these, and building a statement or fetching a column costs more than finding the row.
_DAYS_BEGUN = (
    select(StoredRecording.id, StoredRecording.origin)
    .filter_by(device_id=bindparam("device_id"), kind="day", withdrawn_at=None)
    .where(StoredRecording.origin.between(bindparam("since"), bindparam("moment")))
)
_LOCK = select(StoredRecording.id).filter_by(id=bindparam("id")).with_for_update()
_READ_BY_A_PIECE = (
    *("patient_id", "date", "timezone", "origin", "fs_hz", "leads", "chunk_samples", "first_sample", "end_sample"),
    *("samples", "cut_at_sample", "cut_is_excerpt", "running_until", "alarms", "marks", "warnings", "revision"),
    *("signal_removed_at", "withdrawn_at", "verdict"),
)
"""Any other column is fetched when it is asked for."""
_DAY = (
    select(StoredRecording)
    .filter_by(id=bindparam("id"))
    .options(load_only(*(getattr(StoredRecording, name) for name in _READ_BY_A_PIECE)))
    .options(joinedload(StoredRecording.patient).load_only(Patient.limits), lazyload(StoredRecording.device))
)


def lock_only_day(session: Session, device_id: int, moment: datetime) -> StoredRecording | None:
    """The device's recording of the day that holds that moment, unless it has none or several."""
    wanted = {"device_id": device_id, "since": moment - LONGEST_DAY, "moment": moment}
    begun = session.connection().execute(_DAYS_BEGUN, wanted).all()
    latest = [row.id for row in begun if row.origin == max(one.origin for one in begun)]
    if len(latest) != 1:
        return None
    session.connection().execute(_LOCK, {"id": latest[0]})
    stored = session.scalar(_DAY, {"id": latest[0]})
    return stored if stored and stored.withdrawn_at is None and moment < end_of_day(stored) else None


def overdue(session: Session, now: datetime) -> list[int]:
    return list(session.scalars(select(StoredRecording.id).where(StoredRecording.running_until <= now)))


def running_through(session: Session, day: date) -> list[int]:
    row = StoredRecording
    return list(session.scalars(select(row.id).where(row.running_until.is_not(None), row.date <= day)))


def latest_day(session: Session, patient_id: int) -> StoredRecording | None:
    """The one with the patient's most recent ECG from their recorder."""
    row = StoredRecording
    days = select(row).filter_by(patient_id=patient_id, kind="day", signal_removed_at=None).where(row.samples > 0)
    return session.scalar(days.order_by(row.date.desc(), (row.end_sample / row.fs_hz).desc()).limit(1))


def loaded_files(session: Session, device_id: int, day: date) -> list[tuple[int, str, bool]]:
    """The id and hash of each that the device sent for that day, and whether it is a piece."""
    query = select(Upload.id, Upload.sha256, Upload.is_piece).filter_by(device_id=device_id, date=day, state="loaded")
    return [(row.id, row.sha256, row.is_piece) for row in session.execute(query.order_by(Upload.id))]


def ended_with_pieces(session: Session) -> list[int]:
    """The recordings that run no longer, and have several."""
    query = select(StoredRecording.id).filter_by(running_until=None).join_from(Upload, StoredRecording)
    return list(session.scalars(query.where(*_KEPT_PIECE).group_by(StoredRecording.id).having(func.count() > 1)))


def pieces_of(session: Session, recording_id: int) -> list[Upload]:
    return list(
        session.scalars(select(Upload).filter_by(recording_id=recording_id).where(*_KEPT_PIECE).order_by(Upload.id))
    )


def register_joined(session: Session, last: Upload, sha256: str, size: int) -> int:
    """A file that holds the records of several pieces. It stands in the register as the last of them does now."""
    if known := find_upload(session, sha256, last.sender):
        return known.id
    last = get_upload(session, last.id)
    joined = Upload(sha256=sha256, size=size, name=f"{last.date}_joined.nbd")
    for name in _AS_THE_LAST_PIECE:
        setattr(joined, name, getattr(last, name))
    session.add(joined)
    session.flush()
    return joined.id


def forget_pieces(session: Session, upload_ids: list[int], whole_id: int) -> None:
    """The whole file takes their place as the one that started a recording."""
    started = select(Upload.recording_id).where(Upload.id.in_(upload_ids)).distinct()
    row, recording_ids = StoredRecording, list(session.scalars(started))
    session.execute(
        update(row).where(row.id.in_(recording_ids), row.upload_id.in_(upload_ids)).values(upload_id=whole_id)
    )
    session.execute(delete(Upload).where(Upload.id.in_(upload_ids)))
