"""Deciding when to call the clinic: symptoms at once, new ECG every few minutes, days after midnight, and a status."""

import ftplib
import logging
import random
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from patient_agent import spool, uploader
from patient_agent.config import Config
from patient_agent.pieces import Pieces
from recording.packet import device_id

EARLIEST_S, SPREAD_S = 120, 2 * 3600  # after midnight; a wider spread eases the server and leaves less time to retry
STATUS_EVERY_S, CHANGE_AFTER_S = 1800, 120
FIRST_RETRY_S, LONGEST_RETRY_S, URGENT_RETRY_S = 15, 1800, 60
LONG_CALL_S = 60  # after this no further file is begun, so that new ECG overtakes a backlog of days

log = logging.getLogger(__name__)


class UploadSchedule:
    def __init__(self, config: Config, folder: Path) -> None:
        self._config, self._folder = config, folder
        self._pieces, self._line = Pieces(folder), uploader.Line(config)
        self._told: Mapping[str, object] = {}
        self._tried_s = self._wait_s = self._told_s = self._pieces_sent_s = 0.0
        self._urgent: set[Path] = set()
        self.problem = ""

    def due(self, now_s: float, everything: bool = False) -> list[Path]:
        """Symptom stretches, then ECG that came late from the recorder, then days."""
        delay_s = EARLIEST_S + device_id(self._config.device) % SPREAD_S
        held = {str(datetime.fromtimestamp(at_s, self._config.zone).date()) for at_s in (now_s, now_s - delay_s)}
        waiting = sorted(spool.waiting(self._folder), key=lambda path: not self._goes_at_once(path))
        return [path for path in waiting if everything or self._goes_at_once(path) or path.name[:10] not in held]

    def tick(self, now_s: float, status: Mapping[str, object]) -> None:
        everything = status["state"] == "disk_full"
        if not self._should_call(now_s, self.due(now_s, everything), status):
            return
        self._tried_s = now_s
        try:
            with self._line.call(stay=lambda: self._pieces.every_s > 0) as ftp:
                self._tell_status(ftp, now_s, status)
                self._send_ecg(ftp, now_s, everything)
        except uploader.UploadError as error:
            self.problem = str(error)
            self._wait_s = min(max(self._wait_s * random.uniform(1.5, 2.5), FIRST_RETRY_S), LONGEST_RETRY_S)
            log.warning("Will try again: %s.", error)
        else:
            self.problem, self._wait_s = "", 0.0

    def _goes_at_once(self, path: Path) -> bool:
        return spool.is_urgent(path) or (spool.is_late(path) and self._pieces.every_s > 0)

    def _should_call(self, now_s: float, due: list[Path], status: Mapping[str, object]) -> bool:
        known, self._urgent = self._urgent, set(filter(spool.is_urgent, due))
        if self._urgent - known:
            return True
        since_s, has_piece = abs(now_s - self._tried_s), self._piece_is_due(now_s, due)
        if self._wait_s:
            return since_s >= (min(self._wait_s, URGENT_RETRY_S) if self._urgent or has_piece else self._wait_s)
        has_changed = status != self._told and since_s >= CHANGE_AFTER_S
        return bool(due) or has_piece or has_changed or abs(now_s - self._told_s) >= STATUS_EVERY_S

    def _piece_is_due(self, now_s: float, due: list[Path]) -> bool:
        is_time = 0 < self._pieces.every_s <= abs(now_s - self._pieces_sent_s)
        return is_time and any(self._pieces.unsent(self._held_days(due)))

    def _held_days(self, due: list[Path]) -> list[Path]:
        """Those that do not go whole yet."""
        days = {*spool.waiting(self._folder), *spool.growing(self._folder)} - set(due)
        return sorted(path for path in days if "_day_" in path.name)

    def _tell_status(self, ftp: ftplib.FTP, now_s: float, status: Mapping[str, object]) -> None:
        """If it has changed, or would otherwise need a call of its own before the next piece."""
        if status != self._told or abs(now_s - self._told_s) >= STATUS_EVERY_S - self._pieces.every_s:
            self._pieces.ask_every(uploader.send_status(ftp, {**status, "clock_s": round(now_s)}))
            self._told, self._told_s = status, now_s

    def _send_ecg(self, ftp: ftplib.FTP, now_s: float, everything: bool) -> None:
        """A file that another program holds keeps no other waiting."""
        began_s, tried, blocked = time.monotonic(), set(), []

        def send_files(*, only_urgent: bool) -> None:
            # Asked anew after each, so that a symptom overtakes a backlog.
            while due := [path for path in self.due(now_s, everything) if path not in tried]:
                is_long = self._pieces.every_s and time.monotonic() - began_s > LONG_CALL_S
                if (only_urgent or is_long) and not spool.is_urgent(due[0]):
                    return
                tried.add(due[0])
                try:
                    uploader.send_file(ftp, due[0])
                    log.info("The clinic has %s.", spool.finished_name(due[0]))
                except uploader.BlockedFileError as error:
                    blocked.append(error)

        send_files(only_urgent=True)
        for piece in self._pieces.unsent(self._held_days(self.due(now_s, everything))):
            uploader.deliver_piece(ftp, piece.data, piece.name)
            self._pieces.note_receipt(piece)
        self._pieces_sent_s = now_s
        send_files(only_urgent=False)
        if blocked:
            raise blocked[0]
