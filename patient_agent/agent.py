"""The running agent: a thread each records, calls the clinic, serves the local page and watches a folder."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from patient_agent import handover, logs, page, ports, spool
from patient_agent.capture import Capture
from patient_agent.config import Config
from patient_agent.exports.outbox import Outbox
from patient_agent.exports.watch import RETRY_S, FolderWatch
from patient_agent.upload_schedule import UploadSchedule
from patient_agent.uploader import UploadError
from recording.errors import NightbeatError

VERSION = "0.1.0"
FIRST_STATUS_S = 15  # time to find the recorder before calling it silent
TRACE_S = 6
ADVICE = {
    "recording": "Your ECG is being recorded.",
    "recorder_silent": "The recorder cannot be heard. Is it switched on and near, and is the radio stick plugged in?",
    "electrodes_off": "An electrode is loose. Press each one firmly onto the skin.",
    "disk_full": "This computer's disk is full, so the ECG cannot be saved. Please free some space.",
    "watching": "Your ECG files are sent to the clinic as you save them.",
}

log = logging.getLogger(__name__)


class AlreadyRunningError(NightbeatError):
    pass


@contextmanager
def only_agent(folder: Path, lock_name: str = "lock") -> Iterator[None]:
    """The system lets go of the lock when the process dies."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / lock_name).open("ab") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise AlreadyRunningError("the agent is already running on this computer") from error
        yield


class Agent:
    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._folder = config, folder
        self._capture = Capture(folder, config.device, config.zone, config.fs_hz, wearer=config.wearer)
        self._uploads = UploadSchedule(config, folder)
        self._watch = config.watched and FolderWatch(config, config.watched, folder)
        self._lock, self._began_s = threading.Lock(), time.monotonic()

    def run(self, stop: threading.Event) -> None:
        with only_agent(self._folder):
            self._take_over()
            self._finish_abandoned()
            logs.repeat(self._call_clinic, 1, stop)
            if self._watch:
                logs.repeat(self._watch.tick, self._watch.every_s, stop)
            else:
                logs.repeat(self._send_old_exports, RETRY_S, stop)
            with page.serving(self._config.page_port, self._folder, self.view, self.write_diary):
                if self._config.has_recorder:
                    self._record(stop)
                while not stop.wait(1):  # on Windows an endless wait would not notice Ctrl-C
                    pass

    def view(self) -> dict[str, Any]:
        with self._lock:
            state, signal, trace = self._state(), self._capture.signal, list(self._capture.trace)
            trace_end = self._capture.trace_end
        sent_s = max(spool.last_sent_s(self._folder) or 0, self._watch.last_sent_s if self._watch else 0) or None
        return {
            "folder": str(self._folder.resolve()),  # the port may have passed to another patient's agent
            "device": self._config.device,
            "state": state,
            "advice": ADVICE[state],
            "battery_low": self._capture.battery_low,
            "trace": trace[-round(TRACE_S * signal.fs_hz) :] if signal and state == "recording" else [],
            "trace_end": trace_end,
            "signal": signal,
            "last_upload": sent_s and f"{datetime.fromtimestamp(sent_s, self._config.zone):%d %B %Y, %H:%M}",
            "problem": self._uploads.problem or (self._watch.problem if self._watch else ""),
            "remembers": self._capture.remembers,
            "behind_s": self._capture.behind_s,
            "watched": self._watch and self._watch.view(),
        }

    def write_diary(self, text: str) -> None:
        if not self._config.has_recorder:  # it would wait for ever for a recorder's ECG to travel with
            raise NightbeatError("there is no diary without the clinic's recorder, so please call the clinic")
        with self._lock:
            self._capture.note(time.time(), "diary", text)

    def _take_over(self) -> None:
        try:
            handover.take_over(self._config, self._folder)
        except OSError:  # a full disk must not stop a patient's own agent
            if handover.is_anothers(self._config, self._folder):
                raise

    def _send_old_exports(self) -> None:
        """Copies from a folder that is no longer watched."""
        with suppress(UploadError):
            Outbox(self._folder).send_waiting(self._config)

    def _finish_abandoned(self) -> None:
        try:
            spool.finish_abandoned(self._folder)
        except OSError as error:
            spool.forget_sent(self._folder, keep_days=0)
            log.warning("An unfinished day is kept until the next start: %s.", error.strerror)

    def _record(self, stop: threading.Event) -> None:
        try:
            with closing(
                ports.listen(self._config, lambda: self._capture.radio.heard_s, self._capture.outgoing)
            ) as chunks:
                for data in chunks:
                    with self._lock:
                        self._capture.feed(data, time.time())
                    if stop.is_set():
                        return
        finally:
            with self._lock:
                self._capture.close()

    def _state(self) -> str:
        return self._capture.state(time.time()) if self._config.has_recorder else "watching"

    def _call_clinic(self) -> None:
        with suppress(OSError):  # what cannot be tidied must not hold up the rest
            spool.tidy(self._folder)
        state = self._state()
        if state != "recorder_silent" or time.monotonic() - self._began_s > FIRST_STATUS_S:
            status = {"state": state, "battery_low": self._capture.battery_low, "agent": VERSION}
            status |= self._capture.report() | (self._watch.report() if self._watch else {})
            self._uploads.tick(time.time(), status)
