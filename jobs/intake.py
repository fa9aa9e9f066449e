"""Loading uploads, and putting those that cannot be loaded in quarantine."""

import time
from pathlib import Path

from ftp_ingest import loader
from ftp_ingest.inbox import Options
from jobs.attempts import MOST_ATTEMPTS, cause_of, handing_back, is_passing
from jobs.clinic import Clinic
from recording.errors import NightbeatError, UnreadableFileError
from warehouse import leases, uploads
from warehouse.tables.recordings import Upload

WAIT_STEP_S = 0.05


def load_upload(clinic: Clinic, upload_id: int) -> None:
    """Does nothing if the upload is loaded already, or someone else is loading it."""
    with clinic.db.write() as session:
        upload = uploads.claim_upload(session, upload_id, clinic.now(), clinic.settings.jobs.time_limit_s)
    if upload is None:
        return
    with handing_back(clinic, Upload, upload_id):
        try:
            if upload.attempts > MOST_ATTEMPTS:
                raise UnreadableFileError("reading this file crashed the loader several times")
            first = loader.load(clinic.inbox, upload)[0]
        except Exception as error:
            if is_passing(error):
                raise
            reject_upload(clinic, upload_id, cause_of(error))
            return
        with clinic.db.write() as session:
            upload = uploads.get_upload(session, upload_id)
            upload.state, upload.date, upload.patient_id = "loaded", first.date, first.patient_id
            leases.release(upload)
            uploads.dismiss_replaced(session, upload, first.date, clinic.now())


def reject_upload(clinic: Clinic, upload_id: int, reason: str) -> None:
    with clinic.db.write() as session:
        upload = uploads.get_upload(session, upload_id)
        if upload.state == "waiting":
            upload.state, upload.reason = "rejected", reason
            upload.date, upload.patient = loader.probable_day(session, clinic.inbox, upload)
            leases.release(upload)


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

    The file is moved, so put it in `clinic.inbox.scratch_folder()`. One that cannot be read stays in quarantine, and
    UnreadableFileError gives the reason.
    """
    upload, is_new = clinic.inbox.accept(path, name, device_id=device_id, patient_id=patient_id, options=options)
    for _ in range(round(clinic.settings.jobs.time_limit_s / WAIT_STEP_S)):
        load_upload(clinic, upload.id)
        with clinic.db.read() as session:
            upload = uploads.get_upload(session, upload.id)
        if upload.state == "rejected":
            raise UnreadableFileError(upload.reason)
        if upload.state == "loaded":
            return upload, is_new
        time.sleep(WAIT_STEP_S)  # a worker got to it first
    raise NightbeatError(f"{name} has been kept, but is still being loaded")
