"""A recording from values that were written as decimal numbers."""

from dataclasses import replace

from recording.errors import RateNeededError
from recording.model import Lead, Recording
from recording.readers import channels
from recording.readers.request import Request, check_extent
from recording.readers.spool import PlacedRows, Values

TALLEST_ECG_MV = 100  # taller, and the unit is that of an amplifier's output; hum on a loose electrode stays below


def rate_of(stated_hz: float | None, request: Request) -> float:
    if fs_hz := stated_hz or request.fs_hz:
        return fs_hz
    raise RateNeededError("the file gives no sampling rate; give it with --fs, or in the device's record")


def from_values(
    values: Values, leads: list[tuple[str, str]], fs_hz: float, request: Request, source: PlacedRows | None = None
) -> Recording:
    """`leads` are names and units."""
    source = source or PlacedRows.unbroken(values)
    check_extent(fs_hz, len(leads), source.length)
    units = [channels.mv_per_unit(unit) for _, unit in leads]
    scaled = tuple(values.lead(Lead(name, unit or 1.0)) for (name, _), unit in zip(leads, units, strict=True))
    recording = Recording(source, fs_hz, scaled)
    if all(units) and channels.usual_height(recording) * scaled[0].mv_per_count < TALLEST_ECG_MV:
        return recording
    if given := request.calibration:
        return replace(recording, leads=tuple(values.lead(replace(given, name=name)) for name, _ in leads))
    guessed = channels.with_guessed_scale(recording)
    if all(units):
        return replace(guessed, warnings=(f"The values are too large for {leads[0][1]} on the skin; no unit is used.",))
    return guessed
