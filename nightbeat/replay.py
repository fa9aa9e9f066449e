"""The device simulator joined to the real agent, faster than the clock."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from hw.simulator import Faults, transmit
from hw.synthetic import synthetic_ecg
from nightbeat.live_simulation import replay_call
from patient_agent import spool
from patient_agent.capture import Capture
from patient_agent.config import decode_config, parse_config
from patient_agent.uploader import send_waiting
from recording.model import Recording
from recording.readers import read_recording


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


def simulate_patient(
    source: str,
    seconds: float,
    config_path: Path,
    folder: Path | None,
    start: datetime | None,
    faults: Faults,
    presses_s: tuple[float, ...],
) -> list[str]:
    """The files left in `folder`; without one, the names of those that the clinic has received."""
    config, recording = parse_config(decode_config(config_path.read_bytes())), _signal(source, seconds)
    start = start or datetime.combine(datetime.now(config.zone).date() - timedelta(days=1), time())
    with TemporaryDirectory() as scratch:
        paths = record_days(recording, folder or Path(scratch), config.device, config.zone, start, faults, presses_s)
        return [str(path) for path in paths] if folder else send_waiting(config, Path(scratch))


def simulate_call(source: str, seconds: float, config_path: Path, tell: Callable[[str], None]) -> None:
    config = parse_config(decode_config(config_path.read_bytes()))
    replay_call(vars(config), _signal(source, seconds), tell, label=f"Simulated: {Path(source).name}", seconds=seconds)


def _signal(source: str, seconds: float) -> Recording:
    return synthetic_ecg(source, seconds) if source.isidentifier() else read_recording(Path(source))
