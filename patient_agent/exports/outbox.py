"""Copies of exports that wait for their receipt, and the memory of what has been taken."""

import ftplib
import hashlib
import json
import logging
import os
import shutil
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from patient_agent import spool, uploader
from patient_agent.config import Config
from patient_agent.exports.listing import Export, File, is_header, names_in
from recording.dayfile import LEFT_BEHIND

VERSION = 1
FOLDER_NAME = "exports"
SPARE_BYTES = 200_000_000  # left free for the recorder's own day
MOST_BYTES = 2_000_000_000  # half of a device's default quota: more would leave no room for any other ECG
_SUFFIX = ".export"

log = logging.getLogger(__name__)


class Outbox:
    """If its state is lost, everything is offered again, and the clinic knows a repeat by its hash."""

    def __init__(self, agent_folder: Path) -> None:
        self._folder = agent_folder / FOLDER_NAME
        self._state_file = self._folder / "state.json"
        self._names: dict[str, str] = {}
        self._sent: set[str] = set()
        self.stamps: set[str] = set()
        """Of the exports that need not be read again."""
        self.last_sent_s = 0.0
        with suppress(OSError, ValueError, LookupError, TypeError):
            state = json.loads(self._state_file.read_bytes())
            self._names, self._sent, self.stamps = dict(state["waiting"]), set(state["sent"]), set(state["stamps"])
            self.last_sent_s = float(state["last_sent_s"])

    def waiting(self) -> list[Path]:
        """Smallest first, so that a strip from this morning does not wait for a fortnight's patch."""
        unsent = (path for path in self._copies() if _digest(path) not in self._sent)
        return sorted(unsent, key=lambda path: path.stat().st_size)

    def _copies(self) -> list[Path]:
        return list(self._folder.glob(f"*{_SUFFIX}"))

    def add(self, export: Export, is_unchanged: Callable[[], bool], *, left_behind: bool = False) -> bool:
        """Copy it, unless its content was taken before. False if it changed meanwhile."""
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if (size := sum(file.size for file in export.files)) > MOST_BYTES:
            raise OSError(f"it is larger than {MOST_BYTES / 1e9:g} GB; export fewer days at a time")
        if shutil.disk_usage(self._folder).free < size + SPARE_BYTES:
            raise OSError("this computer's disk is too full")
        draft = self._folder / "draft"
        try:
            with draft.open("wb") as copy:
                digest = _pack(export, copy)
                copy.flush()
                os.fsync(copy.fileno())
            if not is_unchanged():
                return False
            if digest not in self._sent:
                self._names.setdefault(digest, str(export.main.name))
            if digest not in {*self._sent, *map(_digest, self._copies())}:
                draft.replace(self._folder / f"{LEFT_BEHIND * left_behind}{digest}{_SUFFIX}")
            return True
        finally:
            draft.unlink(missing_ok=True)

    def send_waiting(self, config: Config, until_s: float = float("inf")) -> list[str]:
        """At least one, and more until that monotonic time. Returns their names."""
        names: list[str] = []
        if waiting := self.waiting():
            with uploader.connected(config) as ftp:
                for path in waiting:
                    names.append(self._send(ftp, path))
                    if time.monotonic() > until_s:
                        break
        return names

    def _send(self, ftp: ftplib.FTP, path: Path) -> str:
        name = self._names.get(_digest(path), path.name)
        with path.open("rb") as file:
            uploader.deliver(ftp, file, path.name, name)
        log.info("The clinic has the export %s.", _digest(path)[:12])
        self._sent.add(_digest(path))
        self._names.pop(_digest(path), None)
        self.last_sent_s = time.time()
        with suppress(OSError):  # another program may hold a file; the next receipt catches up
            self.save()
            for copy in (copy for copy in self._copies() if _digest(copy) in self._sent):
                copy.unlink()
        return name

    def save(self) -> None:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        state = {
            "version": VERSION,
            "waiting": self._names,
            "sent": sorted(self._sent),
            "stamps": sorted(self.stamps),
            "last_sent_s": self.last_sent_s,
        }
        spool.replace_durably(self._state_file, json.dumps(state))


def _digest(copy: Path) -> str:
    return copy.stem.removeprefix(LEFT_BEHIND)


def _pack(export: Export, copy: IO[bytes]) -> str:
    """A file as it is, and a WFDB record as a zip. Returns a hash of the content alone."""
    digest = hashlib.sha256()

    def pour(file: File, target: IO[bytes]) -> None:
        size = 0
        with file.open() as content:
            while data := content.read(1 << 20):
                digest.update(data)
                size += target.write(data)
        if size < file.size:
            raise OSError("only part of it could be read")

    if not is_header(export.main):
        pour(export.main, copy)
        return digest.hexdigest()
    spelt = {name.casefold(): name for file in export.files if is_header(file) for name in names_in(file)}
    with zipfile.ZipFile(copy, "w") as archive:
        for file in export.files:
            name = "the record.hea" if file == export.main else spelt.get(file.name.name.casefold(), file.name.name)
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                pour(file, member)
    return digest.hexdigest()
