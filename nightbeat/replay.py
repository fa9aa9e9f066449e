"""The device simulator joined to the real agent, faster than the clock."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from hw.simulator import Faults, transmit
from patient_agent import spool
from patient_agent.capture import Capture
from recording.model import Recording


def record_days(
    recording: Recording,
    folder: Path,
    serial: str,
    zone: ZoneInfo,
    start: datetime,
    faults: Faults | None = None,
    presses_s: tuple[float, ...] = (),
) -> list[Path]:
    """Returns every file that then waits in the agent's folder. A `start` without a zone is the patient's time."""
    capture = Capture(folder, serial, zone, durable=False)
    start_s = start.replace(tzinfo=start.tzinfo or zone).timestamp()
    try:
        for data, now_s in transmit(recording, serial, start_s, faults, presses_s):
            capture.feed(data, now_s)
    finally:
        capture.close()
    return spool.waiting(folder)
