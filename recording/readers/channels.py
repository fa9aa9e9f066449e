"""Telling ECG channels from the others, and their units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recording.errors import UnreadableFileError
from recording.leads import STANDARD, standard_name
from recording.model import GAP, ArraySource, Lead, Recording
from recording.readers.request import check_rate

CUT_SHORT = "The file ends early; what was whole has been kept."
NO_UNIT = "The file gives no unit, so amplitudes are not in millivolts."

_MV_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_ECG = re.compile(
    r"e[ck]g|экг|心电|心電|^(ml ?(i{1,3}|[1-3])|mcl\d?|v\d?r?|c[1-6]|c[mcs]\d|v?[xyz]|[rlf]|ra|la|ll|d[1-3]|a[is]|es)$"
)
_OTHER = re.compile(
    r"ppg|pleth|resp|spo2|sao2|eeg|emg|eog|eda|gsr|acc|gyr|magn|temp|press|ambient|marker|annot|event|status|batt|"
    r"hrv|heart.?rate|pulse|bpm|flow|snore|thora|abdo|sound|pcg|co2|quality|"
    r"(^|[^a-z])(hr|rr|ibi|bvp|n?i?bp|abp|art|pap|cvp|icp)($|[^a-z])"
)


def mv_per_unit(unit: str) -> float | None:
    """Millivolts in one of the unit, or None where it is no voltage."""
    short = unit.strip().casefold().replace("μ", "u")
    for word, letter in (("micro", "u"), ("mikro", "u"), ("milli", "m"), ("nano", "n"), ("volts", "v"), ("volt", "v")):
        short = short.replace(word, letter)
    return _MV_PER_UNIT.get(short)


def is_ecg(name: str) -> bool:
    return not is_other(name) and (standard_name(name) in STANDARD or bool(_ECG.search(name.strip().casefold())))


def is_other(name: str) -> bool:
    return bool(_OTHER.search(name.casefold()))


def choose(names: Sequence[str], wanted: str | None, possible: Sequence[bool] | None = None) -> list[int]:
    """The channels to read: the one asked for, or the ECG leads, or failing those any that might be ECG."""
    listed = ", ".join(names[:20]) or "none"
    if wanted is not None:
        key = standard_name(wanted).casefold()
        found = [index for index, name in enumerate(names) if standard_name(name).casefold() == key]
        if not found:
            raise UnreadableFileError(f"the file has no lead {wanted}; its channels are: {listed}")
        return found[:1]
    unknown = [index for index, name in enumerate(names) if not is_other(name) and (not possible or possible[index])]
    found = [index for index in unknown if is_ecg(names[index])] or unknown
    if not found:
        raise UnreadableFileError(f"the file holds no ECG; its channels are: {listed}")
    return found


def fastest(chosen: list[int], rates: Sequence[float]) -> list[int]:
    highest = max(rates[index] for index in chosen)
    return [index for index in chosen if rates[index] == highest]


def left_out(names: Sequence[str], chosen: Sequence[int], wanted: str | None) -> tuple[str, ...]:
    """The warning about channels that were not read, if there are any."""
    others = [name for index, name in enumerate(names) if index not in chosen]
    return (f"Channels left out: {', '.join(others[:20])}.",) if others and wanted is None else ()


def from_channels(
    channels: Sequence[NDArray[Any]], leads: Sequence[Lead], fs_hz: float, wanted: str | None, **fields: Any
) -> Recording:
    """For the small formats that hold only ECG and are decoded whole. Short channels end in a gap."""
    chosen = choose([lead.name for lead in leads], wanted) if wanted or not leads else range(len(leads))
    counts = np.full((len(chosen), max(len(channels[index]) for index in chosen)), GAP, np.int32)
    for row, index in zip(counts, chosen, strict=True):
        row[: len(channels[index])] = channels[index]
    return Recording(ArraySource(counts), fs_hz, tuple(leads[index] for index in chosen), **fields)


def _glimpses(recording: Recording) -> list[list[NDArray[np.float64]]]:
    """For each lead, the recorded counts in some spans of two seconds spread over the recording."""
    span = 2 * round(check_rate(recording.fs_hz))
    starts = np.unique(np.linspace(0, max(recording.length - span, 0), 30).astype(int)).tolist()
    pieces = [recording.counts(start, start + span) for start in starts]
    return [[row[row != GAP].astype(float) for row in rows if (row != GAP).any()] for rows in zip(*pieces, strict=True)]


def usual_height(recording: Recording) -> float:
    """In counts, from the lowest to the highest point around a beat, in the tallest lead."""
    return max((float(np.median([np.ptp(row) for row in rows])) for rows in _glimpses(recording) if rows), default=0.0)


def with_guessed_scale(recording: Recording) -> Recording:
    """For values of no known unit. Unless they pass for millivolts, they are centred and drawn about 1.5 mV tall."""
    leads, height = recording.leads, usual_height(recording)
    if height and not 0.3 < height * abs(leads[0].mv_per_count) < 5:
        middles = [int(np.median(np.concatenate(rows))) if rows else 0 for rows in _glimpses(recording)]
        scale = float(f"{1.5 / height:.1g}")
        leads = tuple(Lead(lead.name, scale, middle) for lead, middle in zip(leads, middles, strict=True))
    return replace(recording, leads=leads, calibrated=False, warnings=(*recording.warnings, NO_UNIT))
