"""Taking a file into the clinic's care. Every way in ends here: FTPS, the API and the upload page."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from ftp_ingest.files import move_durably, private_folder, sha256_of, write_private
from warehouse import devices, uploads
from warehouse.database import ConflictError, Database, Session
from warehouse.tables.recordings import Upload


@dataclass(frozen=True)
class Options:
    """What a sender may say about a file, beyond or against what the file says."""

    fs_hz: float | None = None
    lead: str | None = None
    lead_names: list[str] | None = None
    """New names for the leads that were read."""
    mv_per_unit: float | None = None
    """Millivolts in one unit of a text file's values."""
    start: str | None = None
    """ISO. Without a zone, the patient's local time."""
    broke_off: bool = False
    """Its transfer was never finished, which a file without a stated length cannot show by itself."""
    exported: bool = False
    """It was found in a patient's watched folder, where nobody vouches for its age."""
    left_behind: bool = False
    """It is from before its device or computer changed hands, so the credentials do not say whose it is."""


@dataclass(frozen=True)
class Inbox:
    home: Path
    db: Database
    timezone: str
    now: Callable[[], datetime]

    def device_folder(self, device_id: int) -> Path:
        return private_folder(self.home / "inbox" / str(device_id))

    def scratch_folder(self) -> Path:
        """On the same disk as the originals, so that accepting a file is a rename."""
        return private_folder(self.home / "scratch")

    def original(self, sha256: str) -> Path:
        return self.home / "originals" / sha256[:2] / sha256

    def holds(self, device_id: int, sha256: str) -> bool:
        with self.db.read() as session:
            return uploads.find_upload(session, sha256, _sender(device_id, None)) is not None

    def accept(
        self,
        path: Path,
        name: str,
        *,
        device_id: int | None = None,
        patient_id: int | None = None,
        options: Options | None = None,
        sha256: str | None = None,
        is_piece: bool = False,
        login: tuple[str, str] | None = None,
    ) -> tuple[Upload, bool]:
        """Move the file in and register it. Returns the upload and whether it is new; after that it cannot be lost.

        A repeat of a rejected file is tried again, with the new options. `login` is the user and password that sent it,
        which may have ended while the file was on its way.
        """
        sha256, size = sha256 or sha256_of(path), path.stat().st_size
        move_durably(path, self.original(sha256))
        upload = self._new_upload(name, sha256, size, device_id, patient_id, options or Options(), is_piece)
        try:
            return self._register(upload, login)
        except ConflictError:  # the same file came twice at once
            return self._register(upload, login)

    def accept_small(
        self, data: bytes, name: str, sha256: str, login: tuple[str, str], options: Options, *, is_piece: bool
    ) -> bool:
        """`accept` in one transaction, which checks the login too. Returns False, and keeps nothing, if that fails."""
        with self.db.write() as session:
            if (device_id := devices.authenticated_id(session, *login)) is None:
                return False
            write_private(self.original(sha256), data)
            _enter(session, self._new_upload(name, sha256, len(data), device_id, None, options, is_piece))
        return True

    def _new_upload(
        self,
        name: str,
        sha256: str,
        size: int,
        device_id: int | None,
        patient_id: int | None,
        options: Options,
        is_piece: bool,
    ) -> Upload:
        return Upload(
            sha256=sha256,
            sender=_sender(device_id, patient_id),
            name="".join(letter if letter.isprintable() else "?" for letter in name)[-255:],
            size=size,
            received_at=self.now(),
            device_id=device_id,
            patient_id=patient_id,
            options=asdict(options),
            is_piece=is_piece,
        )

    def _register(self, upload: Upload, login: tuple[str, str] | None) -> tuple[Upload, bool]:
        with self.db.write() as session:
            if login and devices.authenticated_id(session, *login) is None:
                upload.options, upload.is_piece = {**upload.options, "left_behind": True}, False
            return _enter(session, upload)


def _enter(session: Session, upload: Upload) -> tuple[Upload, bool]:
    if upload.device_id is not None:
        devices.note_contact(session, upload.device_id, upload.received_at)
        upload.wearer_id = None if upload.options["left_behind"] else devices.wearer_id(session, upload.device_id)
    known = uploads.find_upload(session, upload.sha256, upload.sender)
    if known is None:
        session.add(upload)
        return upload, True
    known.file_removed_at = None
    if known.state == "rejected":
        known.options, known.received_at = upload.options, upload.received_at
        uploads.retry_upload(known)
    elif known.options.get("broke_off") and not upload.options["broke_off"]:  # all of it had arrived after all
        known.options, known.state, known.attempts = upload.options, "waiting", 0
    return known, False


def _sender(device_id: int | None, patient_id: int | None) -> str:
    if device_id is not None:
        return f"device:{device_id}"
    return "staff" if patient_id is None else f"patient:{patient_id}"
