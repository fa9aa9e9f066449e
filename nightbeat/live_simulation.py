"""Replaying a recording as a live call, through the agent's own code."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from patient_agent.live_call import Frame, LiveCall
from recording.live_chunk import MOST_LEADS
from recording.model import GAP, Recording

STEP_S = 0.05


def replay_call(
    config: Mapping[str, Any],
    signal: Recording,
    tell: Callable[[str], None],
    *,
    label: str,
    seconds: float | None = None,
    speed: float = 1.0,
    stop: threading.Event | None = None,
) -> None:
    """The signal repeats for `seconds`, or until the call is ended. Leads past the twelfth are left out."""
    opening = {
        "fs_hz": signal.fs_hz,
        "leads": [vars(lead) for lead in signal.leads[:MOST_LEADS]],
        "calibrated": signal.calibrated,
        "highpass_hz": signal.highpass_hz,
        "label": label,
    }
    frames = _paced(signal, speed, time.monotonic(), stop or threading.Event())
    LiveCall(config, opening, tell).stream(itertools.islice(frames, round(seconds * signal.fs_hz) if seconds else None))


def _paced(signal: Recording, speed: float, began_s: float, stop: threading.Event) -> Iterator[Frame]:
    sent, step = 0, round(STEP_S * signal.fs_hz)
    while True:
        start = sent % signal.length
        counts = signal.counts(start, min(start + step, signal.length))[:MOST_LEADS]
        sent += counts.shape[1]
        if stop.wait(max(0.0, began_s + sent / signal.fs_hz / speed - time.monotonic())):
            return
        for frame in counts.T.tolist():
            yield None if GAP in frame else frame
