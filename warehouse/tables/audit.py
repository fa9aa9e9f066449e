"""Who saw or changed what."""

import datetime as dt

from sqlalchemy import event
from sqlalchemy.orm import Mapped, mapped_column

from warehouse.tables.base import Base, Code, Id, Prose


class AuditEntry(Base):
    """Rows are only ever added. They hold plain numbers, not foreign keys, so that they outlive what they name."""

    __tablename__ = "audit"

    id: Mapped[Id]
    at: Mapped[dt.datetime] = mapped_column(index=True)
    actor: Mapped[str] = mapped_column(index=True)
    action: Mapped[Code]
    patient_id: Mapped[int | None] = mapped_column(index=True)
    recording_id: Mapped[int | None]
    detail: Mapped[Prose] = mapped_column(default="")


@event.listens_for(AuditEntry, "before_update")
@event.listens_for(AuditEntry, "before_delete")
def _refuse_change(_mapper: object, _connection: object, entry: AuditEntry) -> None:
    raise RuntimeError(f"entry {entry.id} of the audit log may not be changed or removed")
