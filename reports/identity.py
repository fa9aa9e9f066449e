"""How much is said of who a patient is."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from warehouse.tables.patients import Patient

Identity = Literal["full", "initials", "none"]


@dataclass(frozen=True)
class Who:
    name: str
    details: str = ""
    """Such as `female, 71 years, no. 4711`."""
    number: str = ""
    conditions: str = ""
    medication: str = ""
    allergies: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.details})" if self.details else self.name

    @property
    def background(self) -> tuple[tuple[str, str], ...]:
        facts = (("Conditions", self.conditions), ("Medication", self.medication), ("Allergies", self.allergies))
        return tuple((label, "; ".join(filter(None, text.splitlines()))) for label, text in facts if text.strip())


def who(patient: Patient | None, identity: Identity, day: date) -> Who:
    if patient is None:
        return Who("Unassigned recording")
    initials = " ".join(f"{word[0]}." for word in patient.name.replace(",", " ").split() if word[0].isalpha())
    name = {"full": patient.name, "initials": initials, "none": ""}[identity] or f"Patient {patient.id}"
    details = [patient.sex]
    if born := patient.birth_date:
        details.append(f"{day.year - born.year - ((day.month, day.day) < (born.month, born.day))} years")
        details.append(f"born {born}" if identity == "full" else None)
    number = f"no. {patient.number}" if patient.number and identity != "none" else ""
    return Who(
        name,
        ", ".join(filter(None, [*details, number])),
        number,
        patient.conditions,
        patient.medication,
        patient.allergies,
    )
