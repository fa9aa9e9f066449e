"""The unattended jobs. Each asks the database what is due, so none depends on having run at a certain moment."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from clinic.attempts import trouble_of
from clinic.context import Clinic
from clinic.live import ending
from clinic.maintenance import health, retention
from clinic.patients import missing
from clinic.recordings import today
from ftp_ingest import device_folder, joining
from jobs import cluster, message_round
from jobs.dispatch import Dispatcher
from jobs.live_watcher import Watcher
from jobs.screener import Screener
from recording.errors import NightbeatError

RETRY_S = 5.0
NOTE_EVERY_S = 60.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Routine:
    name: str
    every_s: float
    run: Callable[[Clinic], object]


ROUTINES = (
    Routine("silent days", 60, today.end_silent_days),
    Routine("deadline", 10, missing.close_due_nights),
    Routine("ending calls", 1, ending.end_finished_calls),
    Routine("tidying", 3600, lambda clinic: device_folder.tidy(clinic.inbox)),
    Routine("joining pieces", 3600, lambda clinic: joining.join_pieces(clinic.inbox)),
    Routine("retention", 3600, retention.remove_old_signal),
    Routine("disk", 300, health.free_disk),
    Routine("messages", 1, message_round.tick),
)


class _Runner:
    """Runs one routine, and turns its failures into one alert and a line on the status page."""

    def __init__(self, clinic: Clinic, routine: Routine) -> None:
        self._clinic, self._routine = clinic, routine
        self._noted: tuple[float, str | None] = (-NOTE_EVERY_S, None)

    def once(self) -> str | None:
        failure = None
        try:
            self._routine.run(self._clinic)
        except Exception as error:
            failure = trouble_of(error)
        if failure != self._noted[1] or time.monotonic() - self._noted[0] >= NOTE_EVERY_S:
            self._note(failure)
        return failure

    def until(self, stopping: threading.Event) -> None:
        while True:
            failure = self.once()
            if stopping.wait(max(self._routine.every_s, RETRY_S if failure else 0)):
                return

    def _note(self, failure: str | None) -> None:
        clinic, name = self._clinic, self._routine.name
        if failure:
            log.error("%s: %s", name, failure)
        with suppress(NightbeatError):  # with the database down, the log is all there is
            health.note_job_run(clinic, name, failure)
            self._noted = (time.monotonic(), failure)


class Scheduler:
    """Runs every job inside a `with` block, each on its own thread, so that a slow mail server delays no analysis."""

    def __init__(self, clinic: Clinic, *more: Routine) -> None:
        self._dispatcher = Dispatcher(clinic, prompt_lane=True)
        self._watcher, self._screener = Watcher(), Screener()
        self._stopping = threading.Event()
        routines: tuple[Routine, ...] = (
            Routine("loading and analysis", 0, lambda _: self._dispatcher.step()),
            Routine("screening", 1, self._screener.screen),
            Routine("live alarms", 0.5, self._watcher.watch),
            *ROUTINES,
            *more,
        )
        if clinic.settings.jobs.broker:
            routines += (Routine("broker", 1, cluster.Feeder(clinic).feed),)
        self._threads = [
            threading.Thread(target=_Runner(clinic, routine).until, args=(self._stopping,), daemon=True)
            for routine in routines
        ]

    def __enter__(self) -> "Scheduler":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        deadline_s = time.monotonic() + RETRY_S
        for thread in self._threads:
            thread.join(max(0.0, deadline_s - time.monotonic()))
        self._dispatcher.__exit__()
        self._watcher.stop()
        self._screener.stop()


def run_night(clinic: Clinic, day: date | None = None, progress: Callable[[int], None] = lambda _owed: None) -> date:
    """Load, analyse and flag now, without waiting for the deadline of `day`, by default yesterday. Returns the day."""
    day = day or clinic.today() - timedelta(days=1)
    if day > clinic.today():
        raise NightbeatError(f"{day} is in the future")
    with Dispatcher(clinic) as dispatcher:
        dispatcher.drain(progress)
        today.end_days_through(clinic, day)
        dispatcher.drain(progress)
    missing.close_night(clinic, day)
    for routine in ROUTINES:
        _Runner(clinic, routine).once()
    return day
