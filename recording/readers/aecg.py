"""HL7 annotated ECG. The first rhythm series is read, and derived beats are left."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from recording.errors import UnreadableFileError
from recording.model import GAP, Counts, Lead, Recording
from recording.readers import channels
from recording.readers.request import MOST_LEADS, Request, check_extent

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def read(root: Element, request: Request) -> Recording:
    series = root.findall("component/series")
    sets = series[0].findall("component/sequenceSet") if series else []
    if not sets:
        raise UnreadableFileError("the aECG file holds no rhythm series")
    clocks = [_clock(sequences) for sequences in sets]
    fs_hz, first_s = clocks[0][0], min(at_s for _, at_s in clocks)
    pieces = [
        (lead, round((at_s - first_s) * fs_hz), digits)
        for sequences, (rate, at_s) in zip(sets, clocks, strict=True)
        for lead, digits in _leads(sequences)
        if rate == fs_hz
    ]
    leads = list(dict.fromkeys(lead for lead, _, _ in pieces))
    length = max((at + len(digits) for _, at, digits in pieces), default=0)
    check_extent(fs_hz, len(leads), length)
    if length > MOST_LEADS * sum(len(digits) for _, _, digits in pieces):
        raise UnreadableFileError("the parts of the aECG file lie too far apart in time")
    counts = np.full((len(leads), length), GAP, np.int32)
    for lead, at, digits in pieces:
        counts[leads.index(lead), at : at + len(digits)] = digits
    head = _attribute(sets[0], ".//head", "value")
    start = _moment(head) or _moment(_attribute(series[0], "effectiveTime/low", "value"))
    recording = channels.from_channels(list(counts), leads, fs_hz, request.lead, start=start)
    skipped = len(series) > 1 or any(rate != fs_hz for rate, _ in clocks)
    return replace(
        recording,
        patient_number=_attribute(root, ".//trialSubject/id", "extension") or None,
        warnings=("The file holds more than one series; only the first was read.",) if skipped else (),
    )


def _attribute(parent: Element, path: str, name: str) -> str:
    found = parent.find(path)
    return "" if found is None else found.get(name, "")


def _clock(sequences: Element) -> tuple[float, float]:
    """The rate, and the time of the first sample in seconds from any fixed moment."""
    step_s = float(_attribute(sequences, ".//increment", "value"))
    step_s *= _SECONDS[_attribute(sequences, ".//increment", "unit") or "s"]
    head, unit = _attribute(sequences, ".//head", "value"), _attribute(sequences, ".//head", "unit")
    moment = _moment(head)
    at_s = (moment.replace(tzinfo=None) - datetime.min).total_seconds() if moment else float(head or 0)
    return float(f"{1 / step_s:.9g}"), at_s * (1 if moment else _SECONDS.get(unit, 1))


def _leads(sequences: Element) -> list[tuple[Lead, Counts]]:
    leads = []
    for sequence in sequences.findall("component/sequence"):
        digits, unit = sequence.findtext("value/digits"), channels.mv_per_unit(_attribute(sequence, ".//scale", "unit"))
        if digits and unit:
            step_mv = float(_attribute(sequence, ".//scale", "value")) * unit
            origin_unit = channels.mv_per_unit(_attribute(sequence, ".//origin", "unit")) or unit
            origin_mv = float(_attribute(sequence, ".//origin", "value") or 0) * origin_unit
            lead = Lead(_attribute(sequence, "code", "code"), step_mv, -round(origin_mv / step_mv))
            leads.append((lead, np.fromiter((int(found[0]) for found in re.finditer(r"\S+", digits)), np.int32)))
    return leads


def _moment(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}") if text[:8].isdigit() and text[7:] else None
    return None
