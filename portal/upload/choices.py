"""The patients to whom a recording can be given."""

from warehouse import search
from warehouse.database import Session


def patient_choices(session: Session) -> list[tuple[int, str]]:
    """With what tells namesakes apart."""
    return [
        (patient.id, " · ".join(str(part) for part in (patient.name, patient.birth_date, patient.number) if part))
        for patient in search.find_patients(session, archived=False)
    ]
