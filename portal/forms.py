"""Reading what a form or a query holds. What cannot be read is refused by name."""

import math
import re
from datetime import date

from flask import request

from recording.errors import NightbeatError

PAGE_ROWS = 50
PERIODS = {28: "4 weeks", 91: "13 weeks", 365: "A year"}


def text(name: str) -> str:
    return request.values.get(name, "").replace("\r\n", "\n").strip()


def optional_date(name: str, label: str) -> date | None:
    if not text(name):
        return None
    try:
        value = date.fromisoformat(text(name))
    except ValueError:
        value = date.min
    if not 1900 <= value.year <= 2200:
        raise NightbeatError(f"{label} must be a date like 2026-03-01, not {text(name)[:40]!r}")
    return value


def required_date(name: str, label: str) -> date:
    value = optional_date(name, label)
    if value is None:
        raise NightbeatError(f"enter {label}")
    return value


def optional_number(name: str, label: str, lowest: float, highest: float) -> float | None:
    if not text(name):
        return None
    try:
        value = float(text(name).replace(",", "."))
    except ValueError:
        value = math.nan
    if not lowest <= value <= highest:
        raise NightbeatError(f"{label} must be a number from {lowest:g} to {highest:g}, not {text(name)[:40]!r}")
    return value


def optional_id(name: str) -> int | None:
    if text(name) and not re.fullmatch(r"[0-9]{1,9}", text(name)):
        raise NightbeatError(f"{name} must be a whole number, not {text(name)[:40]!r}")
    return int(text(name)) if text(name) else None


def page() -> tuple[int, slice]:
    """The page that is asked for, and its rows with one more, by which to tell that another page follows."""
    number = optional_id("page") or 1
    return number, slice((number - 1) * PAGE_ROWS, number * PAGE_ROWS + 1)


def period_days() -> int:
    days = optional_id("days")
    return days if days and days in PERIODS else min(PERIODS)
