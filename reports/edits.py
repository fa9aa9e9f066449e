"""A reviewer's edit of episodes, selected beats, the main rhythm or a measurement, in words."""

from datetime import timedelta
from typing import Any

from classifier.episode_types import EPISODE_TYPES
from classifier.overrides import decimals_of, field_of, value_of
from classifier.result import Summary
from classifier.wording import EPISODE_NAMES, RHYTHM_NAMES, count_text, duration_text, in_a_sentence
from warehouse.review_changes import Change
from warehouse.tables.analyses import StoredCorrection
from warehouse.tables.recordings import StoredRecording

STATEMENTS = ("add_episode", "retype_episodes", "move_episode", "set_rhythm", "set_measurement")
"""The edits that put a person's own reading into the report."""


def edit_text(stored: StoredRecording, change: Change) -> str | None:
    """None for any other change."""
    if not isinstance(change, StoredCorrection):
        return f"Confirmed {_episodes(stored, change.events or [])}" if change.action == "confirm_episodes" else None
    seen, value = change.seen or {}, change.value
    events, was = seen.get("events", []), seen.get("overruled")
    span = f"{duration_text(max(change.end_s - change.start_s, 0))} from {_clock(stored, change.start_s)}"
    beats = count_text(len(seen.get("beat_steps_ms", ())), "selected beat")
    match change.action:
        case "add_episode":
            said = f"Added {_type(value)}, {span}" + (f", at {change.number:g} bpm" if change.number else "")
        case "retype_episodes":
            said = f"Changed {_episodes(stored, events)} to {_type(value)}"
        case "move_episode":
            said = f"Moved the ends of {_episodes(stored, events)}: now {span}"
        case "reject_episodes":
            said = f"Rejected {_episodes(stored, events)}"
        case "relabel_beats":
            said = f"Labelled {beats} {value}"
        case "artefact_beats":
            said = f"Called {beats} artefact"
        case "set_rhythm":
            said = f"Set the main rhythm to {_rhythm(value)}; the machine read {_rhythm(str(was))}"
        case "set_measurement":
            machine = "could not measure it" if was is None else f"measured {_measured(value, was)}"
            said = f"Set {field_of(value).label} to {_measured(value, change.number)}; the machine {machine}"
        case _:
            return None
    return said + unseen_text(change)


def unseen_text(change: Change) -> str:
    not_shown = (change.seen or {}).get("not_shown") if isinstance(change, StoredCorrection) else None
    return f" ({not_shown:,} had not been on show)" if not_shown else ""


def has_lapsed(stored: StoredRecording, change: Change, summary: Summary) -> bool:
    """Whether it is a statement of which later changes or later ECG have left nothing."""
    if not isinstance(change, StoredCorrection) or change.action not in STATEMENTS:
        return False
    if change.action == "set_rhythm":
        return summary.rhythm != change.value
    if change.action == "set_measurement":
        measured, number = summary.measurements, round(change.number or 0, decimals_of(change.value))
        return change.value not in measured.overruled or value_of(measured, change.value) != number
    stated_as, start_s, end_s = EPISODE_TYPES[change.value], change.start_s, change.end_s
    return not any(
        one.start_s + stored.offset_s < end_s and one.end_s + stored.offset_s > start_s
        for one in summary.episodes
        if one.stated and one.kind == stated_as.kind and stated_as.detail in ("", one.detail)
    )


def _clock(stored: StoredRecording, from_origin_s: float) -> str:
    return f"{(stored.origin + timedelta(seconds=from_origin_s)).astimezone(stored.start.tzinfo):%H:%M:%S}"


def _episodes(stored: StoredRecording, events: list[Any]) -> str:
    names = " and ".join(dict.fromkeys(in_a_sentence(EPISODE_NAMES[event["kind"]]) for event in events))
    if len(events) > 1:
        return f"{len(events):,} episodes of {names}"
    return f"the {names} at {_clock(stored, events[0]['start_s'])}"


def _type(word: str) -> str:
    return in_a_sentence(EPISODE_TYPES[word].name)


def _rhythm(word: str) -> str:
    return in_a_sentence(RHYTHM_NAMES[word])


def _measured(name: str, value: float | None) -> str:
    return f"{value:z.{decimals_of(name)}f} {field_of(name).unit}".replace(" °", "°")
