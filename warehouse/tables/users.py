"""People who log in, their logins, and the tokens of programs."""

import datetime as dt

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from warehouse.tables.base import Base, Code, Id

OPERATOR = "operator"
CLINICIAN = "clinician"
ADMINISTRATOR = "administrator"
READ_ONLY = "read_only"
PATIENT = "patient"
APPLICANT = "applicant"
"""Has asked for an account, and may do nothing yet."""

ROLE_NAMES = {
    OPERATOR: "Operator",
    CLINICIAN: "Clinician",
    ADMINISTRATOR: "Administrator",
    READ_ONLY: "Read-only",
    PATIENT: "Patient",
}


class User(Base):
    __tablename__ = "users"

    id: Mapped[Id]
    username: Mapped[Code] = mapped_column(unique=True)
    """Never changes: the audit log and signatures name people by it."""
    name: Mapped[str]
    email: Mapped[str] = mapped_column(default="")
    phone: Mapped[Code] = mapped_column(default="")
    role: Mapped[Code]
    patient_id: Mapped[int | None] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    """Whose data a user in the patient role sees."""
    active: Mapped[bool] = mapped_column(default=True)
    created_at: Mapped[dt.datetime]
    last_login_at: Mapped[dt.datetime | None]
    requested_role: Mapped[Code | None]
    request_note: Mapped[str] = mapped_column(default="")
    password_hash: Mapped[str]
    totp_secret: Mapped[Code | None]
    totp_step: Mapped[int] = mapped_column(default=0)
    """The last half minute whose code was used, so that no code works twice."""


class Login(Base):
    """One browser. Deleting the row logs it out."""

    __tablename__ = "logins"

    secret_sha256: Mapped[Code] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    started_at: Mapped[dt.datetime]
    seen_at: Mapped[dt.datetime]

    user: Mapped[User] = relationship(lazy="joined")


class ApiToken(Base):
    __tablename__ = "api_tokens"

    id: Mapped[Id]
    name: Mapped[Code]
    secret_sha256: Mapped[Code] = mapped_column(unique=True)
    role: Mapped[Code]
    patient_id: Mapped[int | None] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[dt.datetime]
    used_at: Mapped[dt.datetime | None]
    revoked_at: Mapped[dt.datetime | None]
