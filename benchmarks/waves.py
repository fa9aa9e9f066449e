"""What delineating a beat and measuring a recording cost, on a synthetic ECG. Run as `python -m benchmarks.waves`."""

import time
from collections.abc import Callable

import numpy as np

from classifier.limits import History
from classifier.twelve_lead import measure
from classifier.twelve_lead.leads import TWELVE
from classifier.waves import find_waves
from recording.model import Recording
from tests.twelve_leads import twelve_lead


def cpu_s(work: Callable[[], object]) -> float:
    work()
    started = time.process_time()
    work()
    return time.process_time() - started


def main() -> None:
    mv, beats = twelve_lead(seconds=1800, fs_hz=250, pr_s=0.26)
    samples = np.rint(beats.time_s * 250).astype(np.int64)
    beat_s = cpu_s(lambda: find_waves(mv[1], 250, samples)) / len(samples)
    print(f"find_waves: {beat_s * 1000:.2f} ms of CPU a beat")
    for title, recording in (
        ("12 leads, 10 s", Recording.from_millivolts(mv[:, :2500], 250, TWELVE)),
        ("1 lead, 24 strips", Recording.from_millivolts(mv[1], 250)),
        ("12 leads, 24 strips", Recording.from_millivolts(mv, 250, TWELVE)),
    ):
        own = beats.select(beats.time_s < recording.duration_s)
        spent_s = cpu_s(lambda: measure(recording, own, History()))  # noqa: B023
        print(f"measure, {title}: {spent_s:.3f} s of CPU, as much as {spent_s / beat_s:.0f} beats")


if __name__ == "__main__":
    main()
