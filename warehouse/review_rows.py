"""All that people have said of some recordings, in a few queries however many they are."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import select

from warehouse.compositions import Answer, answers_by_recording
from warehouse.database import Session
from warehouse.tables.analyses import Review, StoredCorrection
from warehouse.tables.compositions import Composition
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import Justification
from warehouse.tables.signatures import SignedReport


@dataclass
class ReviewRows:
    """Of one recording. The lists are oldest first, and leave out what was undone or withdrawn."""

    answers: list[Answer]
    review: Review | None = None
    composition: Composition | None = None
    signatures: list[SignedReport] = field(default_factory=list)
    corrections: list[StoredCorrection] = field(default_factory=list)
    justifications: list[Justification] = field(default_factory=list)


def review_rows(session: Session, recordings: Sequence[StoredRecording]) -> dict[int, ReviewRows]:
    """By recording."""
    if not recordings:
        return {}
    found = {one: ReviewRows(answers) for one, answers in answers_by_recording(session, recordings).items()}
    for review in session.scalars(select(Review).where(Review.recording_id.in_(found))):
        found[review.recording_id].review = review
    composed = select(Composition.recording_id, Composition).where(Composition.recording_id.in_(found))
    for recording_id, composition in session.execute(composed.execution_options(populate_existing=True)):
        found[recording_id or 0].composition = composition
    signed = select(SignedReport).where(SignedReport.recording_id.in_(found)).filter_by(withdrawn_at=None)
    for signature in session.scalars(signed.order_by(SignedReport.number)):
        found[signature.recording_id].signatures.append(signature)
    made = select(StoredCorrection).where(StoredCorrection.recording_id.in_(found)).filter_by(undone_at=None)
    for correction in session.scalars(made.order_by(StoredCorrection.id)):
        found[correction.recording_id].corrections.append(correction)
    given = select(Justification).where(Justification.recording_id.in_(found)).filter_by(withdrawn_at=None)
    for justification in session.scalars(given.order_by(Justification.id)):
        found[justification.recording_id].justifications.append(justification)
    return found
