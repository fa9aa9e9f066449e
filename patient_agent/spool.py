"""The agent's folder. A day grows as `.open`, is finished as `.nbd`, and moves to sent/ once it has its receipt."""

import os
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

from recording import dayfile
from recording.dayfile import Record

KEEP_SENT_DAYS = 7  # lets a clinic that restores a backup ask for the last days again


def new_name(day: date, kind: str) -> str:
    return f"{day}_{kind}_{secrets.token_hex(3)}"


def waiting(folder: Path) -> list[Path]:
    """Symptom stretches first, then days from the oldest."""
    return sorted(folder.glob("*.nbd"), key=lambda path: (not is_urgent(path), path.name))


def is_urgent(path: Path) -> bool:
    return "_symptom_" in path.name


def retire(path: Path) -> None:
    sent = path.parent / "sent"
    sent.mkdir(exist_ok=True)
    path.replace(sent / path.name).touch()
    (sent / "last").touch()
    forget_sent(path.parent, KEEP_SENT_DAYS)


def last_sent_s(folder: Path) -> float | None:
    stamp = folder / "sent" / "last"
    return stamp.stat().st_mtime if stamp.exists() else None


def forget_sent(folder: Path, keep_days: float) -> None:
    for path in folder.glob("sent/*.nbd"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime >= keep_days * 86400:
                path.unlink()


def write_finished(path: Path, records: Iterable[Record]) -> None:
    """All or nothing. Without samples there is no file."""
    draft, count, samples = path.with_suffix(".draft"), 0, 0
    try:
        with draft.open("wb") as file:
            file.write(dayfile.PREAMBLE)
            for record in records:
                file.write(record.encode())
                count, samples = count + 1, samples + record.samples
            file.write(Record(dayfile.END, count).encode())
            file.flush()
            os.fsync(file.fileno())
        if samples:
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def finish_abandoned(folder: Path) -> None:
    """What a power cut or a kill left open."""
    for path in folder.glob("*.open"):
        with path.open("rb") as file:
            write_finished(path.with_suffix(".nbd"), dayfile.salvage(file))
        path.unlink()


class OpenDay:
    """A day file that is being written. `durable=False` leaves out the syncs, for replays."""

    def __init__(self, folder: Path, day: date, header: Record, durable: bool) -> None:
        self.path = folder / f"{new_name(day, 'day')}.open"
        self._file = self.path.open("xb", buffering=0)
        self._durable, self._count, self._size = durable, 1, 0
        try:
            self._write(dayfile.PREAMBLE + header.encode())
        except OSError:
            self._file.close()
            self.path.unlink()
            raise

    def append(self, record: Record) -> None:
        self._write(record.encode())
        self._count += 1

    def finish(self) -> None:
        with self._file:
            self._write(Record(dayfile.END, self._count).encode())
        self.path.replace(self.path.with_suffix(".nbd"))

    def _write(self, data: bytes) -> None:
        try:
            rest = data
            while rest:
                rest = rest[self._file.write(rest) :]
            if self._durable:
                os.fsync(self._file.fileno())
        except OSError:
            self._file.truncate(self._file.seek(self._size))
            raise
        self._size += len(data)
