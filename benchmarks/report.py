"""How long a day's report and an escalation take, on 24 hours stitched from MIT-BIH records.

python -m benchmarks.report [ECG_FOLDER]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import wfdb

from jobs.analysis import analyze_recording
from jobs.clinic import Clinic
from jobs.messages.cases import load_case
from jobs.messages.printing import report_bytes
from recording.model import Mark, Recording
from reports.content import load_report
from tests.clinics import enrol, store_day, temporary_clinic

FS_HZ = 360
TARGET_S = 3.0


def stitched_day(folder: Path) -> Recording:
    records = [
        wfdb.rdrecord(path.with_suffix("")).p_signal.T.astype(np.float32) for path in sorted(folder.glob("*.hea"))
    ]
    mv = np.hstack(records)
    marks = tuple(Mark(hour * 3600.0) for hour in (3, 9, 15, 21))
    day = np.vstack([np.resize(lead, 86400 * FS_HZ) for lead in mv])
    return Recording.from_millivolts(day, FS_HZ, ("MLII", "V1"), marks=marks)


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """CPU and wall seconds."""
    cpu, wall = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - cpu, time.perf_counter() - wall


def measure(clinic: Clinic, day: Recording) -> None:
    stored = store_day(clinic, enrol(clinic), day, at_s=0)
    analysis_s, _ = timed(lambda: analyze_recording(clinic, stored.id))
    if load_report(clinic.db, [stored.id]).gravest is None:
        sys.exit("the analysis failed, so the report would be empty")
    jobs = {
        "report": lambda: report_bytes(clinic, [stored.id]),
        "escalation": lambda: load_case(clinic, stored.id, 3600, 30).attachments,
    }
    for name, work in jobs.items():
        cpu_s, wall_s = map(median, zip(*(timed(work) for _ in range(3)), strict=True))
        print(f"{name}: {cpu_s:.2f} s CPU, {wall_s:.2f} s wall, {cpu_s / analysis_s:.2f} of the day's analysis")
    print(f"The report takes {len(report_bytes(clinic, [stored.id])) / 1e6:.2f} MB. Its target is {TARGET_S:g} s.")


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/ecg") / "mitdb"
    if not any(folder.glob("*.hea")):
        sys.exit(f"no MIT-BIH records in {folder}")
    with tempfile.TemporaryDirectory() as home:
        for clinic in temporary_clinic(Path(home) / "clinic"):
            measure(clinic, stitched_day(folder))


if __name__ == "__main__":
    main()
