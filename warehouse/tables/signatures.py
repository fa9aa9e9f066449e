"""Each version of a report as it was signed. Nothing here changes afterwards, but for a withdrawal or an erasure."""

import datetime as dt
from typing import Any, ClassVar

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from warehouse.tables.base import Base, Code, Id, Prose

PDF = "report.pdf"


class SignedVersion:
    """What the signed report of a recording and that of a study have in common."""

    piece_table: ClassVar[Any]
    """Where its files are."""

    id: Mapped[Id]
    number: Mapped[int]
    verdict: Mapped[Code | None]
    """None only for a signature from schema 0001 whose verdict had been overwritten by the time of the upgrade."""
    interpretation: Mapped[Prose]
    amendment: Mapped[Prose] = mapped_column(default="")
    """Which version this one replaces, what changed, and why. Empty if it replaces none."""
    signed_by: Mapped[str]
    signer_name: Mapped[str]
    signed_at: Mapped[dt.datetime]
    files: Mapped[list[Any]] = mapped_column(default=list)
    """[name, bytes, SHA-256] of each file in its pieces: see warehouse.signed_reports."""
    withdrawn_at: Mapped[dt.datetime | None]
    withdrawn_by: Mapped[str | None]
    withdrawn_why: Mapped[Prose] = mapped_column(default="")

    @property
    def owner(self) -> tuple[str, int]:
        """`recording` or `study`, and its id."""
        raise NotImplementedError

    @property
    def pdf_sha256(self) -> str | None:
        return self.sha256_of(PDF)

    @property
    def is_emptied(self) -> bool:
        """It was withdrawn, and has no files: they went with the patient whose ECG they showed, or were never kept."""
        return self.withdrawn_at is not None and not self.files

    def sha256_of(self, name: str) -> str | None:
        """None if it has no such file."""
        return next((str(sha256) for known, _, sha256 in self.files if known == name), None)


class SignedPiece(Base):
    __tablename__ = "signed_pieces"

    report_id: Mapped[int] = mapped_column(
        ForeignKey("signed_reports.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    data: Mapped[bytes]


class SignedReport(SignedVersion, Base):
    __tablename__ = "signed_reports"
    __table_args__ = (UniqueConstraint("recording_id", "number"),)
    piece_table = SignedPiece

    recording_id: Mapped[int] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    patient_id: Mapped[int] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    """Whom it names, even after the recording has been moved to someone else."""
    files_due: Mapped[bool] = mapped_column(default=False, index=True)
    """Signed under schema 0001, and the upgrade has not yet stored its files."""

    @property
    def owner(self) -> tuple[str, int]:
        return "recording", self.recording_id
