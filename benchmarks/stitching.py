"""The day that benchmarks share, since no public record here lasts one."""

import os
import sys
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from recording.model import ArraySource, Lead, Recording
from recording.readers import read_recording

COUNTS_PER_MV = 205


def data_folder() -> Path:
    return Path(os.environ.get("NIGHTBEAT_DATA", "../shared"))


def stitched_day(data: Path) -> Recording:
    """The first leads of the MIT-BIH records end to end, repeated to 24 h, at the recorder's rate and gain."""
    headers = sorted((data / "ecg" / "mitdb").glob("*.hea"))
    if not headers:
        sys.exit(f"there are no MIT-BIH records under {data}; set NIGHTBEAT_DATA")
    leads = [read_recording(header).millivolts()[0] for header in headers]
    counts = np.rint(resample_poly(np.hstack([mv - np.median(mv) for mv in leads]), 25, 36) * COUNTS_PER_MV)
    return Recording(
        ArraySource(np.resize(counts.astype(np.int16), (1, 86400 * 250))), 250.0, (Lead("II", 1 / COUNTS_PER_MV),)
    )
