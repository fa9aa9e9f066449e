"""Warnings that every finding rests on. They are stored with the other warnings, and known by how they begin."""

from collections.abc import Iterable

GUESSED_RATE = "The sampling rate is a guess"
DOUBTED_RATE = "The sampling rate is in doubt"
GUESSED_CHANNEL = "The ECG channel is a guess"
DOUBTED_TIME = "The time of some of this ECG is in doubt"
_OF_EVERY_FINDING = (GUESSED_RATE, DOUBTED_RATE, GUESSED_CHANNEL, DOUBTED_TIME)

UNDATED = "The exported file has no date, so its ECG may be from any day."
"""This one is a finding of its own."""
DOUBTED_WEARER = "The device or its computer changed hands before this ECG came, so it may be an earlier patient's."


def guesses_in(warnings: Iterable[str]) -> list[str]:
    """Which of the four above are among the warnings."""
    told = list(warnings)
    return [start for start in _OF_EVERY_FINDING if any(w.startswith(start) for w in told)]
