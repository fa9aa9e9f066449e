"""Pieces: the few minutes of ECG that an agent sends while its day is still running."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from ftp_ingest.inbox import Inbox
from recording import dayfile
from recording.errors import UnreadableFileError
from recording.model import ArraySource, Recording
from warehouse import filings, recordings, running_days
from warehouse.database import Session
from warehouse.merging import merge_with_context
from warehouse.placing import SLIVER_S
from warehouse.recordings import Addition
from warehouse.samples import leads_of
from warehouse.tables.recordings import StoredRecording, Upload
from warehouse.uploads import WaitingPiece

END_BYTES = len(dayfile.Record(dayfile.END).encode())


def append(
    session: Session, piece: WaitingPiece, signal: Recording, reach_s: float, now: datetime
) -> tuple[StoredRecording, Recording] | None:
    """Add a piece that plainly belongs to its device's only recording of that day. Otherwise the loader decides.

    Returns that recording, locked, and the piece with so much of it on each side. This is also how pieces follow a
    running day that staff have moved: they share no ECG with it to be known by.
    """
    if piece.serial != signal.serial or signal.start is None:
        return None
    stored = running_days.lock_only_day(session, piece.device_id, signal.start)
    if stored is None or not _fits(stored, signal, signal.start) or not _came_from(session, stored, piece.wearer_id):
        return None
    at_sample = round((signal.start - stored.origin).total_seconds() * stored.fs_hz)
    merge, counts = merge_with_context(session, stored, signal, at_sample, round(reach_s * stored.fs_hz))
    if merge.differing > SLIVER_S * stored.fs_hz:
        return None
    addition = Addition(stored, signal, at_sample, replace(merge, differing=0))
    recordings.add_to_locked(session, addition, now, is_piece=True)
    return stored, Recording(ArraySource(counts), signal.fs_hz, signal.leads)


def _fits(stored: StoredRecording, signal: Recording, start: datetime) -> bool:
    is_within = (recordings.end_of_day(stored) - start).total_seconds() >= signal.duration_s - SLIVER_S
    is_alike = (stored.fs_hz, leads_of(stored)) == (signal.fs_hz, signal.leads)
    return is_within and is_alike and stored.signal_removed_at is None


def _came_from(session: Session, stored: StoredRecording, wearer_id: int | None) -> bool:
    """Whether it was begun with that patient's credentials. The device may have changed hands since."""
    first = next(iter(filings.filings_of(session, stored.id)), None) if stored.patient_id != wearer_id else None
    began_with = (first.from_patient_id or first.wearer_id) if first else (stored.patient_id or stored.wearer_id)
    return began_with == wearer_id


def discard_covered(inbox: Inbox, device_id: int, day: date, arriving: Upload | None = None) -> None:
    """Let go of each piece whose every record is in a whole file. `arriving` is stored, but not yet marked as loaded.

    The files go first, so that a crash leaves none that the register has forgotten.
    """
    with inbox.db.read() as session:
        loaded = running_days.loaded_files(session, device_id, day)
    pieces = {upload_id: inbox.original(sha256) for upload_id, sha256, is_piece in loaded if is_piece}
    wholes = [(upload_id, sha256) for upload_id, sha256, is_piece in loaded if not is_piece]
    for whole_id, sha256 in [(arriving.id, arriving.sha256)] if arriving else wholes:
        if pieces and (whole := _WholeDay.read(inbox.original(sha256))):
            covered = [upload_id for upload_id, path in pieces.items() if whole.replaces(path)]
            with inbox.db.write() as session:
                running_days.forget_pieces(session, covered, whole_id)


@dataclass
class _WholeDay:
    """A day file that has been loaded. A piece is a run of its bytes, between a header and an end of its own."""

    data: bytes
    piece_start: bytes
    found_at: int = 0

    @classmethod
    def read(cls, path: Path) -> "_WholeDay | None":
        with suppress(UnreadableFileError, OSError, ValueError), path.open("rb") as file:
            _, header = next(dayfile.records(file))
            if header != dayfile.excerpt(header):
                return cls(path.read_bytes(), dayfile.PREAMBLE + dayfile.excerpt(header).encode())
        return None

    def replaces(self, piece: Path) -> bool:
        """Deletes it if so, and returns whether it is gone. One that cannot be deleted must not fail its day."""
        with suppress(OSError):
            if (data := piece.read_bytes()).startswith(self.piece_start) and self._holds(
                data[len(self.piece_start) : -END_BYTES]
            ):
                piece.unlink()
        return not piece.exists()

    def _holds(self, records: bytes) -> bool:
        """Pieces mostly come in order, so the search starts where the last one ended."""
        for start in (self.found_at, 0):
            if (at := self.data.find(records, start)) >= 0:
                self.found_at = at + len(records)
                return True
        return False
