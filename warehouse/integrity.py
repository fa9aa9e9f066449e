"""Checking what the database holds against its checksums."""

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import select, text

from classifier.serialize import analysis_from_bytes
from recording.errors import NightbeatError
from recording.model import GAP
from warehouse import signed_reports, studies
from warehouse.analyses import is_signed
from warehouse.database import Session
from warehouse.samples import read_chunks
from warehouse.tables.analyses import Review, StoredAnalysis
from warehouse.tables.recordings import Chunk, StoredRecording, Upload
from warehouse.tables.signatures import SignedVersion


def recording_ids(session: Session) -> list[int]:
    return list(session.scalars(select(StoredRecording.id).order_by(StoredRecording.id)))


def kept_originals(session: Session) -> dict[str, str]:
    """The name of each file that should be there, by its hash."""
    return {
        row.sha256: row.name
        for row in session.execute(select(Upload.sha256, Upload.name).filter_by(file_removed_at=None))
    }


def pieces(session: Session) -> set[str]:
    """The hashes of the originals that go when their whole day comes, which may be at any moment."""
    return set(session.scalars(select(Upload.sha256).filter_by(is_piece=True)))


def structure_faults(session: Session) -> list[str]:
    """MySQL checks each page as it reads it; SQLite has to be asked."""
    if session.connection().dialect.name != "sqlite":
        return []
    return [f"the database file: {line}" for line in session.scalars(text("PRAGMA quick_check")) if line != "ok"]


def recording_faults(session: Session, recording_id: int) -> Iterator[str]:
    stored = session.get(StoredRecording, recording_id)
    if stored is None:
        return
    label, found = f"recording {stored.id} of {stored.date}", 0
    for number in session.scalars(select(Chunk.number).filter_by(recording_id=stored.id)).all():
        try:
            chunks = read_chunks(session, stored.id, number, number).values()
        except NightbeatError as error:
            yield str(error)
            return
        found += sum(int(np.count_nonzero((counts != GAP).any(axis=0))) for counts in chunks)
    before = stored.revision, stored.samples
    session.refresh(stored)  # the loader may have been adding to it
    if found != stored.samples and stored.signal_removed_at is None and (stored.revision, stored.samples) == before:
        yield f"{label} should hold {stored.samples} samples, but holds {found}"
    for blobs in session.execute(
        select(StoredAnalysis.machine, StoredAnalysis.corrected).filter_by(recording_id=stored.id)
    ):
        try:
            for blob in filter(None, blobs):
                analysis_from_bytes(blob)
        except NightbeatError as error:
            yield f"the analysis of {label}: {error}"


def signature_faults(session: Session, recording_id: int) -> Iterator[str]:
    stored, review = session.get(StoredRecording, recording_id), session.get(Review, recording_id)
    versions = signed_reports.versions(session, recording_id)
    if stored and is_signed(stored, review) and not versions:
        yield f"the signed report of recording {recording_id} is gone"
    yield from _damaged(session, versions)


def study_faults(session: Session) -> Iterator[str]:
    for study in studies.list_studies(session):
        versions = studies.signed_versions(session, study.id)
        if study.signed and not versions:
            yield f"the signed report of study {study.id} is gone"
        yield from _damaged(session, versions)


def _damaged(session: Session, versions: Sequence[SignedVersion]) -> Iterator[str]:
    for version in (one for one in versions if not one.is_emptied):
        try:
            signed_reports.read_files(session, version)
        except signed_reports.DamagedReportError as error:
            yield str(error)
