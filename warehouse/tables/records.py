"""What has gone to the hospital's record system."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from warehouse.tables.base import Base


class RecordPush(Base):
    __tablename__ = "record_pushes"

    recording_id: Mapped[int] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    message_id: Mapped[int | None] = mapped_column(ForeignKey("messages.id", ondelete="SET NULL"), index=True)
    """The outbox's message for the latest signature."""
    remote: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """The ids that the record system gave, once it has taken a report."""
