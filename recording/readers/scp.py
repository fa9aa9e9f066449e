"""SCP-ECG (EN 1064). Its Huffman tables and reference beats are decoded by ECGDataKit."""

import struct
import warnings
from pathlib import Path

import numpy as np
from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

from recording.errors import UnreadableFileError
from recording.model import Lead, Recording
from recording.readers.channels import from_channels, mv_per_unit
from recording.readers.request import Request, check_size

MOST_BYTES = 4 << 20  # a lead's samples take at most 64 kB
RHYTHM_SECTION = 6
_SECTION_HEADER_BYTES = 16


def read(path: Path, request: Request) -> Recording:
    check_size(path.stat().st_size, MOST_BYTES)
    try:
        with warnings.catch_warnings(record=True, action="always") as noted:
            record = SCPECGParser().parse(path)
    except Exception as error:  # the parser's own errors, and whatever else damage leads it to
        raise UnreadableFileError(f"the SCP-ECG file is damaged or breaks the standard ({error})") from error
    units = [mv_per_unit(lead.resolution_unit or "") for lead in record.leads]
    if not all(units) or not all(np.isfinite(lead.samples).all() for lead in record.leads):
        raise UnreadableFileError("the SCP-ECG file gives no usable amplitudes")
    return from_channels(
        [np.rint(lead.samples) for lead in record.leads],
        [Lead(lead.label, lead.resolution * (unit or 0)) for lead, unit in zip(record.leads, units, strict=True)],
        _exact_rate(path.read_bytes(), record.leads[0].sampling_rate),
        request.lead,
        start=record.recording.date,
        highpass_hz=record.recording.acquisition.filters.highpass,
        patient_number=record.patient.patient_id or None,
        warnings=tuple(f"{note.message}." for note in noted or () if "SCP" in str(note.message)),
    )


def _exact_rate(data: bytes, rounded_hz: float) -> float:
    """The parser rounds the rate, but the rhythm section gives the interval in microseconds."""
    section, _, at = struct.unpack_from("<HII", data, 6 + _SECTION_HEADER_BYTES + 10 * RHYTHM_SECTION)
    if section == RHYTHM_SECTION and at:
        (interval_us,) = struct.unpack_from("<H", data, at - 1 + _SECTION_HEADER_BYTES + 2)
        if interval_us and abs(1e6 / interval_us - rounded_hz) < 1:
            return round(1e6 / interval_us, 4)
    return float(rounded_hz)
