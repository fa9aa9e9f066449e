"""What reviewers put into the report of a day or a study: strips, diagnoses and the operator's comment."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from warehouse.compositions import codes_of, find_composition
from warehouse.database import Session
from warehouse.tables.compositions import Composition


@dataclass(frozen=True)
class Pick:
    """A span that a reviewer put into the report."""

    recording_id: int
    origin_s: float
    """Where it starts, counted from the recording's origin, which never moves."""
    seconds: float
    lead: int | None = None


@dataclass(frozen=True)
class Choice:
    """What a reviewer decided of one strip: the machine's, or one that was picked."""

    pick: Pick | None = None
    removed: bool = False
    caption: str = ""
    captioned: str = ""
    """What the strip showed when its caption was written. The caption prints only for as long as that holds."""


@dataclass(frozen=True)
class Composed:
    revision: int = 0
    choices: Mapping[str, Choice] = field(default_factory=dict)
    """By the strip's key."""
    order: tuple[str, ...] = ()
    """Empty until a reviewer moves or replaces a strip."""
    diagnoses: tuple[str, ...] = ()
    """Codes of reports.diagnoses."""
    comment: str = ""
    comment_by: str = ""


def load_composed(session: Session, *, recording_id: int | None = None, study_id: int | None = None) -> Composed:
    return composed_of(find_composition(session, recording_id=recording_id, study_id=study_id))


def composed_of(row: Composition | None) -> Composed:
    if row is None:
        return Composed()
    choices = {key: Choice(**one | {"pick": one["pick"] and Pick(**one["pick"])}) for key, one in row.strips.items()}
    return Composed(row.revision, choices, tuple(row.strip_order), codes_of(row), row.comment, row.comment_by)


def save_composed(
    session: Session, composed: Composed, *, recording_id: int | None = None, study_id: int | None = None
) -> None:
    """As the next revision. The recording or the study must be locked."""
    row = find_composition(session, recording_id=recording_id, study_id=study_id)
    row = row or Composition(recording_id=recording_id, study_id=study_id)
    row.revision = composed.revision + 1
    row.strips = {key: asdict(choice) for key, choice in composed.choices.items()}
    row.strip_order = list(composed.order)
    row.diagnosis_codes = "," + "".join(f"{code}," for code in composed.diagnoses)
    row.comment, row.comment_by = composed.comment, composed.comment_by
    session.add(row)
    session.flush()
