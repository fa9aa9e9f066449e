"""How templates write dates, lengths of time, numbers and triage levels. Nothing known is written as a dash."""

from collections.abc import Callable
from datetime import date, datetime
from zoneinfo import ZoneInfo

from markupsafe import Markup

from classifier.vocabulary import Triage
from classifier.wording import RHYTHM_NAMES, count_text, duration_text
from portal.context import current_clinic
from portal.errors import sentence
from warehouse.standing import Standing, standing_of
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.users import ROLE_NAMES

NOTHING = "–"

# A level has its own word and its own shape, so that none relies on colour.
TONE_ICONS = {
    "urgent": "exclamation-octagon-fill",
    "review": "exclamation-triangle-fill",
    "unreadable": "slash-circle",
    "normal": "check-circle",
    "info": "info-circle",
    "waiting": "hourglass-split",
}
# The tone and shape of each standing. Only Normal is green.
STANDING_LOOKS = {
    Standing.URGENT: ("urgent", TONE_ICONS["urgent"]),
    Standing.DOWNGRADED: ("review", "arrow-down-circle-fill"),
    Standing.FAILED: ("review", "x-octagon"),
    Standing.REVIEW: ("review", TONE_ICONS["review"]),
    Standing.RUNNING: ("waiting", "record-circle"),
    Standing.UNANALYZED: ("waiting", TONE_ICONS["waiting"]),
    Standing.UNREADABLE: ("unreadable", TONE_ICONS["unreadable"]),
    Standing.INCOMPLETE: ("unreadable", "scissors"),
    Standing.SHORT: ("unreadable", "clock-history"),
    Standing.UNASSIGNED: ("unreadable", "question-circle"),
    Standing.NO_ALERT: ("info", "bell-slash"),
    Standing.NORMAL: ("normal", TONE_ICONS["normal"]),
}


def icon(name: str) -> Markup:
    return Markup('<i class="bi bi-{}" aria-hidden="true"></i>').format(name)


def badge(text: str, tone: str = "info", icon_name: str | None = None) -> Markup:
    return Markup('<span class="tag tag-{}">{}{}</span>').format(tone, icon(icon_name or TONE_ICONS[tone]), text)


def triage(level: str | None) -> Markup:
    """Of the machine's triage, whose `normal` says only that nothing needs a review."""
    if level == Triage.NORMAL:
        return standing_badge(Standing.NO_ALERT)
    return badge(level.capitalize(), level) if level else badge("Not analysed", "waiting")


def standing_badge(standing: Standing) -> Markup:
    tone, shape = STANDING_LOOKS[standing]
    return badge(standing.label, tone, shape)


def standing(stored: StoredRecording) -> Markup:
    return standing_badge(standing_of(stored, current_clinic().settings.short_day_hours))


def day(value: date | None) -> str:
    if isinstance(value, datetime):
        value = value.astimezone(current_clinic().zone)
    return f"{value.day} {value:%b %Y}" if value else NOTHING


def moment(value: datetime | None, timezone: str | None = None) -> str:
    """In the clinic's zone, unless another is named."""
    if value is None:
        return NOTHING
    local = value.astimezone(ZoneInfo(timezone) if timezone else current_clinic().zone)
    return f"{day(local.date())}, {local:%H:%M}"


def ago(value: datetime | None) -> str:
    if value is None:
        return "never"
    minutes = int((current_clinic().now() - value).total_seconds() // 60)
    if minutes < 60:
        return f"{minutes} min ago" if minutes > 0 else "just now"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // (24 * 60)} days ago"


def age(birth_date: date) -> int:
    today = current_clinic().today()
    return today.year - birth_date.year - ((today.month, today.day) < (birth_date.month, birth_date.day))


def number(value: float | None, digits: int = 0, unit: str = "") -> str:
    return NOTHING if value is None else f"{value:z,.{digits}f}\N{NO-BREAK SPACE}{unit}".strip()


FILTERS: dict[str, Callable[..., object]] = {
    "age": age,
    "ago": ago,
    "counted": count_text,
    "day": day,
    "duration": lambda seconds: NOTHING if seconds is None else duration_text(seconds),
    "moment": moment,
    "number": number,
    "rhythm": lambda code: RHYTHM_NAMES.get(code, NOTHING),
    "role": lambda role: ROLE_NAMES.get(role, role.capitalize()),
    "sentence": sentence,
    "standing": standing,
    "standing_badge": standing_badge,
    "triage": triage,
}
