"""DICOM waveforms. Of several groups the longest is read, which is the rhythm and not the median beat."""

import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.valuerep import DT

from recording.errors import NightbeatError, UnreadableFileError
from recording.model import GAP, Lead, Recording
from recording.readers import channels
from recording.readers.request import Request

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4"}
_DEFLATED = b"1.2.840.10008.1.2.1.99"


def read(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        if _DEFLATED in file.read(1 << 16):
            raise UnreadableFileError("deflated DICOM is not read; export it uncompressed")
    try:
        with warnings.catch_warnings(action="ignore"):  # about identifiers, which do not matter here
            return _recording(pydicom.dcmread(path), request)
    except NightbeatError:
        raise
    except Exception as error:  # pydicom parses lazily, and has no common type for what it raises
        raise UnreadableFileError(f"the DICOM file is damaged ({type(error).__name__})") from error


def _recording(dataset: Any, request: Request) -> Recording:
    groups = dataset.get("WaveformSequence")
    if not groups or dataset.get("Modality", "ECG") not in ("ECG", "HD", "EPS"):
        raise UnreadableFileError("the DICOM file holds no ECG waveform")
    group = max(groups, key=lambda g: (g.get("WaveformOriginality") != "DERIVED", g.NumberOfWaveformSamples))
    definitions, width = group.ChannelDefinitionSequence, int(group.NumberOfWaveformChannels)
    dtype = np.dtype(
        (">" if dataset.original_encoding[1] is False else "<") + _TYPES[group.WaveformSampleInterpretation]
    )
    held = min(len(group.WaveformData) // dtype.itemsize // width, int(group.NumberOfWaveformSamples))
    samples = np.frombuffer(group.WaveformData, dtype, held * width).reshape(held, width).T.astype(np.int32)
    padding = np.frombuffer(group.get("WaveformPaddingValue") or bytes(4), dtype, 1)[0]
    if padding:  # some writers declare 0, which is also an ordinary sample
        samples[samples == padding] = GAP
    leads, units = [_lead(channel) for channel in definitions], [_unit(channel) for channel in definitions]
    names = [lead.name for lead in leads]
    chosen = channels.choose(names, request.lead, [bool(unit) or not any(units) for unit in units])
    highpass = [
        float(definitions[chosen[0]].get(key) or "inf") for key in ("FilterLowFrequency", "FilterHighFrequency")
    ]
    recording = channels.from_channels(
        list(samples[chosen]),
        [leads[index] for index in chosen],
        float(group.SamplingFrequency),
        None,
        start=_start(dataset),
        highpass_hz=min(highpass) if min(highpass) < 10 else None,  # writers confuse the two edges
        patient_number=str(dataset.get("PatientID") or "") or None,
        truncated=held < group.NumberOfWaveformSamples,
        warnings=channels.left_out(names, chosen, request.lead),
    )
    return recording if all(units[index] for index in chosen) else channels.with_guessed_scale(recording)


def _unit(channel: Any) -> float | None:
    codes = channel.get("ChannelSensitivityUnitsSequence")
    return channels.mv_per_unit(codes[0].CodeValue) if codes else None


def _lead(channel: Any) -> Lead:
    sources = channel.get("ChannelSourceSequence")
    name = (sources[0].get("CodeMeaning") if sources else None) or channel.get("ChannelLabel") or ""
    step = float(channel.get("ChannelSensitivity") or 1) * float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
    return Lead(str(name), step * (_unit(channel) or 1.0), -round(float(channel.get("ChannelBaseline") or 0) / step))


def _start(dataset: Any) -> datetime | None:
    text = dataset.get("AcquisitionDateTime") or f"{dataset.get('ContentDate', '')}{dataset.get('ContentTime', '')}"
    with suppress(ValueError, AttributeError):
        return datetime.fromisoformat(DT(str(text)).isoformat())
    return None
