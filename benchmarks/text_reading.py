"""A synthetic day of text at 250 Hz: the reader's time against pyarrow's CSV reader, and its memory (Linux).

python -m benchmarks.text_reading [HOURS]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from tests.ecg_files import microvolts

FS_HZ = 250
ROUNDS = 3
READERS = {
    "pyarrow": "csv.read_csv(path).num_rows",
    "nightbeat": "sum(counts.shape[1] for _, counts in read_recording(path).blocks())",
}
MEASURING = """
import json, re, sys, time
from pyarrow import csv
from recording.readers import read_recording
path, wall, cpu = sys.argv[1], time.perf_counter(), time.process_time()
rows = {}
peak_mb = int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) >> 10
print(json.dumps([time.process_time() - cpu, time.perf_counter() - wall, peak_mb, rows]))
"""


def write_day(path: Path, layout: str, hours: int) -> None:
    mv = microvolts(3600 * FS_HZ) / 1000
    with path.open("wb") as file:
        file.write(b"" if layout == "daily rows" else b"time (s),ECG (mV)\n")
        for hour in range(hours):
            ms = np.arange(len(mv), dtype=np.int32) * 4 + hour * 3_600_000
            columns = [ms / 1000, mv]
            if layout == "daily rows":
                clock = pa.array(ms, pa.time32("ms"))
                columns = [pa.repeat("NB0001", len(mv)), pa.repeat("01032026", len(mv)), clock, mv]
            table = pa.table(columns, list(map(str, range(len(columns)))))
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))


def measure(reader: str, path: Path) -> list[float]:
    command = [sys.executable, "-c", MEASURING.format(READERS[reader]), str(path)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def main(hours: int) -> None:
    for layout in ("daily rows", "time and value"):
        with tempfile.TemporaryDirectory() as folder:
            write_day(path := Path(folder, "day.txt"), layout, hours)
            theirs, ours = np.min([[measure(reader, path) for reader in READERS] for _ in range(ROUNDS)], axis=0)
        print(
            f"{layout}, {ours[3]:,.0f} rows: {ours[0]:.1f} s CPU, {ours[0] / theirs[0]:.2f} times pyarrow's "
            f"({ours[1] / theirs[1]:.2f} times its wall time); {ours[2]:.0f} MB against {theirs[2]:.0f} MB"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 24)
