"""Loading uploads, and putting those that cannot be loaded in quarantine."""

import time
from pathlib import Path

from clinic.access_log import log_access
from clinic.attempts import attempt, cause_of
from clinic.context import Clinic
from clinic.recordings import screening
from ftp_ingest import loader, pieces
from ftp_ingest.inbox import Options
from recording.errors import ServerError, UnreadableFileError
from recording.model import Recording
from recording.readers.dayfile import read_dayfile
from warehouse import leases, uploads
from warehouse.recordings import get_recording
from warehouse.tables.recordings import Upload

WAIT_STEP_S = 0.05
SERVER_FAULT = "the server could not load this file"
"""Starts the reason of an upload that is in quarantine through no known fault of its own."""


def load_upload(clinic: Clinic, upload_id: int) -> None:
    """Does nothing if the upload is loaded already, or someone else is loading it."""
    attempt(clinic, uploads.claim_upload, upload_id, _load, fail_upload)


def _load(clinic: Clinic, claimed: Upload) -> None:
    try:
        if claimed.is_piece:
            _load_and_screen(clinic, claimed)
            return
        first = loader.load(clinic.inbox, claimed)[0]
    except UnreadableFileError as error:
        _quarantine(clinic, claimed.id, str(error))
        return
    if claimed.device_id is not None:
        pieces.discard_covered(clinic.inbox, claimed.device_id, first.date, claimed)
    with clinic.db.write() as session:
        upload = uploads.get_upload(session, claimed.id)
        upload.state, upload.date, upload.patient_id = "loaded", first.date, first.patient_id
        if upload.options != claimed.options:  # it was sent again meanwhile, with another word on it
            upload.state = "waiting"
        leases.release(upload)
        uploads.dismiss_replaced(session, upload, first.date, clinic.now())
        uploads.dismiss_resumed(session, upload, clinic.now())


def load_piece(clinic: Clinic, upload_id: int) -> None:
    """`load_upload`, but most pieces are stored and passed in one transaction, with no claim, which is cheaper.

    Whatever goes wrong with that goes wrong again under the claim, where it is counted and dealt with.
    """
    try:
        if _store_and_pass(clinic, upload_id):
            return
    except Exception as error:
        cause_of(error)  # which logs a defect
    load_upload(clinic, upload_id)


def _store_and_pass(clinic: Clinic, upload_id: int) -> bool:
    with clinic.db.write() as session:
        if (piece := uploads.unstored_piece(session, upload_id)) is None:
            return False
        signal = read_dayfile(clinic.inbox.original(piece.sha256))
        if (appended := pieces.append(session, piece, signal, screening.GLANCE_REACH_S, clinic.now())) is None:
            return False
        stored, around = appended
        has_passed = stored.is_running and screening.passes_at_a_glance(clinic, session, stored, signal, around)
        uploads.note_piece(session, upload_id, stored, is_screened=has_passed)
    return has_passed


def _load_and_screen(clinic: Clinic, claimed: Upload) -> None:
    signal = loader.with_clock_warning(read_dayfile(clinic.inbox.original(claimed.sha256)), claimed)
    recording_id = claimed.recording_id or _store_piece(clinic, claimed, signal)
    stored = screening.screen(clinic, recording_id, signal)
    with clinic.db.write() as session:
        uploads.note_piece(session, claimed.id, stored, is_screened=True)
    if not stored.is_running and claimed.device_id is not None:  # its whole file has overtaken it
        pieces.discard_covered(clinic.inbox, claimed.device_id, stored.date)


def _store_piece(clinic: Clinic, claimed: Upload, signal: Recording) -> int:
    with clinic.db.write() as session:
        piece = uploads.unstored_piece(session, claimed.id)
        if piece and (appended := pieces.append(session, piece, signal, 0, clinic.now())):
            uploads.note_piece(session, claimed.id, appended[0], is_screened=False)
            return appended[0].id
    return loader.load(clinic.inbox, claimed)[-1].id


def fail_upload(clinic: Clinic, upload_id: int, cause: str) -> None:
    """Nothing is known against the file. In quarantine the operator sees it, and can have it tried again."""
    with clinic.db.write() as session:
        upload = uploads.get_upload(session, upload_id)
        if upload.is_piece and upload.recording_id is not None:  # it is stored, so its screening failed
            screening.fall_back(clinic, session, upload.recording_id, cause)
            uploads.note_piece(session, upload_id, get_recording(session, upload.recording_id), is_screened=True)
            return
    _quarantine(clinic, upload_id, f"{SERVER_FAULT}: {cause}")


def _quarantine(clinic: Clinic, upload_id: int, reason: str) -> None:
    with clinic.db.write() as session:
        upload = uploads.get_upload(session, upload_id)
        if upload.state == "waiting":
            upload.state, upload.reason = "rejected", reason
            upload.date, upload.patient = loader.probable_day(session, clinic.inbox, upload)
            leases.release(upload)
            uploads.dismiss_resumed(session, upload, clinic.now())
            if upload.is_piece:
                uploads.dismiss_earlier_pieces(session, upload, clinic.now())


def take_in(
    clinic: Clinic,
    path: Path,
    name: str,
    *,
    device_id: int | None = None,
    patient_id: int | None = None,
    options: Options | None = None,
) -> tuple[Upload, bool]:
    """Keep the file and load it now. Returns the loaded upload and whether it is new.

    The file is moved, so put it in `clinic.inbox.scratch_folder()`. One that is not loaded stays in quarantine, and
    the reason is raised: as UnreadableFileError if it lies in the file, and otherwise as ServerError.
    """
    upload, is_new = clinic.inbox.accept(path, name, device_id=device_id, patient_id=patient_id, options=options)
    for _ in range(round(clinic.settings.jobs.time_limit_s / WAIT_STEP_S)):
        load_upload(clinic, upload.id)
        with clinic.db.read() as session:
            upload = uploads.get_upload(session, upload.id)
        if upload.state == "rejected":
            raise (ServerError if upload.reason.startswith(SERVER_FAULT) else UnreadableFileError)(upload.reason)
        if upload.state == "loaded":
            return upload, is_new
        time.sleep(WAIT_STEP_S)  # a worker got to it first
    raise ServerError(f"{name} has been kept, but is still being loaded")


def take_in_from(
    clinic: Clinic,
    actor: str,
    action: str,
    path: Path,
    name: str,
    *,
    device_id: int | None = None,
    patient_id: int | None = None,
    options: Options | None = None,
) -> tuple[Upload, bool]:
    """`take_in`, audited: as `action` if the file is new, and as rejected if it is not loaded."""
    try:
        upload, is_new = take_in(clinic, path, name, device_id=device_id, patient_id=patient_id, options=options)
    except (UnreadableFileError, ServerError):
        log_access(clinic, actor, [("upload_rejected", patient_id, None)])
        raise
    if is_new:
        log_access(clinic, actor, [(action, upload.patient_id, upload.recording_id)])
    return upload, is_new
