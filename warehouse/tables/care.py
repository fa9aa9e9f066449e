"""What staff note about a patient's body and a device's upkeep."""

import datetime as dt

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from warehouse.tables.base import Base, Id, Prose


class Vitals(Base):
    __tablename__ = "vitals"

    id: Mapped[Id]
    patient_id: Mapped[int] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    date: Mapped[dt.date]
    systolic_mmhg: Mapped[float | None]
    diastolic_mmhg: Mapped[float | None]
    pulse_bpm: Mapped[float | None]
    spo2_percent: Mapped[float | None]
    temperature_c: Mapped[float | None]
    weight_kg: Mapped[float | None]
    height_cm: Mapped[float | None]
    by: Mapped[str] = mapped_column(name="made_by")


class ServiceEntry(Base):
    __tablename__ = "service_entries"

    id: Mapped[Id]
    device_id: Mapped[int] = mapped_column(ForeignKey("devices.id"), index=True)
    at: Mapped[dt.datetime]
    by: Mapped[str] = mapped_column(name="made_by")
    text: Mapped[Prose]
