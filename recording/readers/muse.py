"""GE MUSE resting ECG. The rhythm strip is read, and the median beat is left."""

import base64
import zlib
from contextlib import suppress
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from recording.errors import UnreadableFileError
from recording.model import Lead, Recording
from recording.readers.channels import from_channels, mv_per_unit
from recording.readers.request import Request


def read(root: Element, request: Request) -> Recording:
    rhythm = next((w for w in root.iter("Waveform") if w.findtext("WaveformType", "").strip() == "Rhythm"), None)
    if rhythm is None:
        raise UnreadableFileError("the MUSE file holds no rhythm strip")
    samples, leads, warnings = [], [], []
    for lead in rhythm.iter("LeadData"):
        name, data = lead.findtext("LeadID", ""), base64.b64decode(lead.findtext("WaveFormData", ""))
        if lead.findtext("LeadDataCRC32", "").strip() not in ("", "0", str(zlib.crc32(data))):
            warnings.append(f"Lead {name[:16]} does not match its checksum.")
        step = float(lead.findtext("LeadAmplitudeUnitsPerBit", "").replace(",", "."))
        leads.append(Lead(name, step * (mv_per_unit(lead.findtext("LeadAmplitudeUnits", "")) or 1e-3)))
        samples.append(np.frombuffer(data, "<i2"))
    fs_hz = float(rhythm.findtext("SampleBase", "")) * 10.0 ** int(rhythm.findtext("SampleExponent") or 0)
    start = highpass_hz = None
    with suppress(ValueError):
        when = f"{root.findtext('.//AcquisitionDate')} {root.findtext('.//AcquisitionTime')}"
        start = datetime.strptime(when, "%m-%d-%Y %H:%M:%S")
    with suppress(ValueError):
        highpass_hz = int(rhythm.findtext("HighPassFilter", "")) / 100
    return from_channels(
        samples,
        leads,
        fs_hz,
        request.lead,
        start=start,
        highpass_hz=highpass_hz,
        patient_number=root.findtext(".//PatientID", "").strip() or None,
        warnings=tuple(warnings),
    )
