"""Looking at the watched folder now and then, and sending each ECG in it once, when it is complete."""

import logging
import sys
import time
import zipfile
from pathlib import Path
from typing import Any

from patient_agent import handover, uploader
from patient_agent.config import Config
from patient_agent.exports.finished import is_open_for_writing, lacks_its_end
from patient_agent.exports.listing import Export, exports_in_folder, exports_in_zip, file_at
from patient_agent.exports.outbox import Outbox
from patient_agent.exports.recognising import DAMAGE, is_ecg, is_named_ecg
from recording.errors import NightbeatError

# Time is counted in looks, so that a computer's sleep never passes for a file lying still.
STILL_LOOKS = 4
OVERDUE_LOOKS = 15 * STILL_LOOKS  # then a file that seems unfinished is sent as it is: it may hold an emergency
RETRY_S = 60
MOST_NAMES_SHOWN = 5

log = logging.getLogger(__name__)


class FolderWatch:
    def __init__(self, config: Config, watched: Path, agent_folder: Path) -> None:
        self._config, self._watched, self._agent_folder = config, watched, agent_folder.resolve()
        self._outbox = Outbox(agent_folder)
        self._looks: dict[str, int] = {}
        self._left: dict[str, str] = {}
        self._trouble, self._missing = "", False
        self._retry_at_s, self._failures = 0.0, 0
        self.every_s = config.watch_still_s / STILL_LOOKS
        self.problem = ""
        """Why what waits could not be sent."""

    @property
    def last_sent_s(self) -> float:
        return self._outbox.last_sent_s

    def report(self) -> dict[str, Any]:
        """For the clinic, which is not told the name of any file that it is not sent."""
        is_stuck = self._trouble or self._failures * RETRY_S >= OVERDUE_LOOKS * self.every_s
        return {"folder": "missing" if self._missing else "stuck" if is_stuck else "ok", "files_left": len(self._left)}

    def view(self) -> dict[str, Any]:
        """For the patient."""
        left = list(self._left.values())
        return {"path": str(self._watched), "trouble": self._trouble, "left": left[:MOST_NAMES_SHOWN]} | self.report()

    def tick(self) -> None:
        self.look()
        if time.monotonic() < self._retry_at_s:
            return
        try:
            self._outbox.send_waiting(self._config, time.monotonic() + self.every_s)
        except uploader.UploadError as error:
            self.problem, self._retry_at_s, self._failures = str(error), time.monotonic() + RETRY_S, self._failures + 1
            log.warning("Will try the exported files again: %s.", error)
        else:
            self.problem, self._failures = "", 0

    def send_all(self) -> list[str]:
        """Whatever is in the folder now and then lies still. Returns the names."""
        self.look()
        for _ in range(STILL_LOOKS if self._looks else 0):
            time.sleep(self.every_s)
            self.look()
        names = self._outbox.send_waiting(self._config)
        if self._trouble:
            raise NightbeatError(self._trouble)
        return names

    def look(self) -> None:
        try:
            root = _any_length(self._watched.resolve())
            exports = {export.stamp: export for export in exports_in_folder(root, _any_length(self._agent_folder))}
        except (OSError, NightbeatError) as error:
            cause = getattr(error, "strerror", None) or error
            self._missing, self._trouble = True, f"The folder {self._watched} cannot be read ({cause})."
            return
        known, troubles = set(self._outbox.stamps), []
        self._outbox.stamps &= exports.keys()
        self._left = {stamp: name for stamp, name in self._left.items() if stamp in exports}
        new = [stamp for stamp in exports if stamp not in known and stamp not in self._left]
        self._looks = {stamp: self._looks.get(stamp, -1) + 1 for stamp in new}
        for stamp in (stamp for stamp in new if self._looks[stamp] >= STILL_LOOKS):
            overdue = self._looks[stamp] >= OVERDUE_LOOKS
            try:
                self._consider(root, exports[stamp], overdue)
            except Exception as error:  # mostly a lock or a cloud out of reach; no file may hold up the others
                cause = getattr(error, "strerror", None) or error
                troubles += [f"The file {exports[stamp].main.name} cannot be sent ({cause})."] * overdue
        self._missing, self._trouble = False, next(iter(troubles), "")
        if self._outbox.stamps != known:
            self._outbox.save()

    def _consider(self, root: Path, export: Export, overdue: bool) -> None:
        main = export.main
        if main.name.suffix.lower() != ".zip":
            self._take(root, export, [export], overdue)
        elif main.only_in_cloud and not is_named_ecg(main):  # looking inside would fetch all of it
            self._take(root, export, [], overdue)
        else:
            try:
                with main.open() as content, zipfile.ZipFile(content) as archive:
                    self._take(root, export, exports_in_zip(archive, main.name), overdue)
            except DAMAGE:
                if is_named_ecg(main):
                    raise
                self._take(root, export, [], overdue)

    def _take(self, root: Path, export: Export, inside: list[Export], overdue: bool) -> None:
        """`inside` is the export itself, or what it packs."""
        if not (recordings := [one for one in inside if is_ecg(one.main)]):
            self._left[export.stamp] = str(export.main.name)
            return
        paths = [root / file.name for file in export.files]
        if not overdue and (lacks_its_end(export) or is_open_for_writing(paths)):
            return

        def is_unchanged() -> bool:
            return all(file_at(root, file.name) == file for file in export.files)

        is_older = export.main.stamp[0] / 1e9 < handover.handed_over_s(self._agent_folder)
        if all(self._outbox.add(recording, is_unchanged, left_behind=is_older) for recording in recordings):
            self._outbox.stamps.add(export.stamp)


def _any_length(path: Path) -> Path:
    """Without this prefix Windows does not find a path of over 260 letters."""
    return (
        Path(f"\\\\?\\{path}")
        if sys.platform == "win32" and path.drive.endswith(":") and len(path.drive) == 2
        else path
    )
