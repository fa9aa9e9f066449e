"""A day through the simulator and the agent: CPU, upload size, timekeeping and the single file's memory (Linux)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from benchmarks.clinics import new_clinic, peak_memory_mb
from benchmarks.stitching import data_folder, stitched_day
from hw.simulator import Faults
from nightbeat.replay import record_days
from patient_agent import spool
from patient_agent.bundle import build_agent
from recording.model import Recording
from recording.readers.dayfile import read_dayfile
from tests.clinics import enrol
from tests.real_parts import wait_until
from tests.uploading import ftp_server
from tests.wearing import START, config_text

FAULTS = Faults(loss=0.05, corruption=0.01, drift=0.005)


def measure_day(day: Recording, folder: Path) -> None:
    began = time.process_time()
    (path,) = record_days(day, folder, "NB0001", ZoneInfo("UTC"), START.replace(hour=0), FAULTS)
    recorded = time.process_time()
    read = read_dayfile(path)
    opened = time.process_time()
    samples = sum(counts.size for _, counts in read.blocks())
    print(f"simulator and agent: {recorded - began:.1f} s CPU")
    print(f"opening: {opened - recorded:.2f} s CPU; unpacking {samples} samples: {time.process_time() - opened:.2f} s")
    print(f"upload: {path.stat().st_size / 1e6:.1f} MB, {path.stat().st_size / (2 * day.length):.2f} of the raw size")
    print(f"time error at the end: {read.duration_s - day.duration_s / (1 + FAULTS.drift):+.2f} s")


def measure_memory(folder: Path) -> None:
    """While it repairs the day as after a power cut, uploads it and serves its page."""
    (path,) = spool.waiting(folder)
    path.rename(path.with_suffix(".open"))
    with new_clinic() as clinic:
        config = config_text(clinic, enrol(clinic), serial_port=str(folder / "none"), page_port=0)
        (folder / "agent.pyz").write_bytes(build_agent(config))
        command = [sys.executable, "-S", str(folder / "agent.pyz"), "run", "--folder", str(folder)]
        with ftp_server(clinic), subprocess.Popen(command) as agent:
            try:
                wait_until(lambda: spool.last_sent_s(folder))
                peak_mb = peak_memory_mb(agent.pid)
            finally:
                agent.terminate()
        print(f"single file: {(folder / 'agent.pyz').stat().st_size / 1e3:.0f} kB; peak memory: {peak_mb:.0f} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure_day(stitched_day(data_folder()), Path(folder))
        measure_memory(Path(folder))


if __name__ == "__main__":
    main()
