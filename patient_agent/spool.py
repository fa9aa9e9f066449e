"""The agent's folder. A day grows as `.open`, is finished as `.nbd`, and moves to sent/ once it has its receipt.

On Windows a virus scanner or a backup may hold any file, which then can be neither renamed nor deleted. So nothing
waits for a new name: a file is finished once it has its end record, and `tidy` catches up with the names later.
"""

import errno
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from recording import dayfile
from recording.dayfile import Record

KEEP_SENT_DAYS = 7  # lets a clinic that restores a backup ask for the last days again
FINISHED, OPEN, DRAFT = ".nbd", ".open", ".draft"
RECEIPTED = ".sent"
"""An empty file that stands beside one which has its receipt, and could not be moved yet."""

_being_written: set[str] = set()
"""The stems of the files that this process is writing. No other process writes while the agent runs."""


def new_name(day: date, kind: str) -> str:
    return f"{day}_{kind}_{secrets.token_hex(3)}"


def finished_name(path: Path) -> str:
    return path.stem + FINISHED


def is_blocked(error: OSError) -> bool:
    """Another program holds the file. That passes, and says nothing about the room on the disk."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


@contextmanager
def _unless_blocked() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not (is_blocked(error) or isinstance(error, FileNotFoundError)):  # the other thread may have renamed it
            raise


def waiting(folder: Path) -> list[Path]:
    """Symptom stretches first, then days from the oldest."""
    found = {path.stem: path for path in (*filter(_has_its_end, _unnamed(folder)), *folder.glob(f"*{FINISHED}"))}
    unsent = (path for path in found.values() if not path.with_suffix(RECEIPTED).exists())
    return sorted(unsent, key=lambda path: (not is_urgent(path), path.name))


def growing(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{OPEN}"))


def is_urgent(path: Path) -> bool:
    return "_symptom_" in path.name


def is_late(path: Path) -> bool:
    """It holds ECG that was fetched from the recorder's memory."""
    return "_late_" in path.name


def _unnamed(folder: Path) -> list[Path]:
    """What nobody writes any more, and has not got its finished name."""
    return [path for path in (*growing(folder), *folder.glob(f"*{DRAFT}")) if path.stem not in _being_written]


def _has_its_end(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return dayfile.has_end(file)
    return False


def retire(path: Path) -> None:
    note_sent(path.parent)
    if not _move_to_sent(path):
        path.with_suffix(RECEIPTED).touch()
    forget_sent(path.parent, KEEP_SENT_DAYS)


def note_sent(folder: Path) -> None:
    (folder / "sent").mkdir(exist_ok=True)
    with _unless_blocked():
        (folder / "sent" / "last").touch()


def _move_to_sent(path: Path) -> bool:
    moved = False
    with _unless_blocked():
        kept, moved = path.replace(path.parent / "sent" / finished_name(path)), True
        kept.touch()
    return moved


def last_sent_s(folder: Path) -> float | None:
    with suppress(OSError):
        return (folder / "sent" / "last").stat().st_mtime
    return None


def forget_sent(folder: Path, keep_days: float) -> None:
    for path in folder.glob(f"sent/*{FINISHED}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime >= keep_days * 86400:
                path.unlink()


def write_finished(path: Path, records: Iterable[Record]) -> None:
    """All or nothing. Without samples there is no file."""
    draft, count, samples, is_whole = path.with_suffix(DRAFT), 0, 0, False
    _being_written.add(path.stem)
    try:
        with draft.open("wb") as file:
            file.write(dayfile.PREAMBLE)
            for record in records:
                file.write(record.encode())
                count, samples = count + 1, samples + record.samples
            if not samples:
                return
            file.write(Record(dayfile.END, count).encode())
            file.flush()
            os.fsync(file.fileno())
        is_whole = True
        with _unless_blocked():
            draft.replace(path)
    finally:
        _being_written.discard(path.stem)
        if not is_whole:
            with _unless_blocked():
                draft.unlink()


def replace_durably(path: Path, text: str, durable: bool = True) -> None:
    """A small file of state: all or nothing."""
    draft = path.with_name(f"{path.name}.new")
    with draft.open("w", encoding="ascii") as file:
        file.write(text)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)


def finish_abandoned(folder: Path) -> None:
    """What a power cut or a kill left open. For when nothing is being recorded."""
    for path in growing(folder):
        _finish(path)


def tidy(folder: Path) -> None:
    """Try again whatever another program or a full disk prevented. Safe while recording."""
    for receipt in folder.glob(f"*{RECEIPTED}"):
        copies = (receipt.with_suffix(suffix) for suffix in (OPEN, DRAFT, FINISHED))
        if all(_move_to_sent(path) for path in copies if path.exists()):
            with _unless_blocked():
                receipt.unlink()
    for path in _unnamed(folder):
        if not path.with_suffix(RECEIPTED).exists():
            _finish(path)


def _finish(path: Path) -> None:
    finished = path.with_suffix(FINISHED)
    with _unless_blocked():
        with path.open("rb") as file:
            has_end = dayfile.has_end(file)
            was_copied = finished.exists() or (path.parent / "sent" / finished.name).exists()
            if path.suffix == OPEN and not (has_end or was_copied):
                write_finished(finished, dayfile.salvage(file))
        if has_end:
            path.replace(finished)
        else:
            path.unlink()


class OpenDay:
    """A day file that is being written. `durable=False` leaves out the syncs, for replays."""

    def __init__(self, folder: Path, day: date, header: Record, durable: bool) -> None:
        self.path = folder / f"{new_name(day, 'day')}{OPEN}"
        self._durable, self._count, self._size = durable, 1, 0
        _being_written.add(self.path.stem)
        self._file = self.path.open("xb", buffering=0)
        try:
            self._write(dayfile.PREAMBLE + header.encode())
        except OSError:
            self.abandon()
            self.path.unlink()
            raise

    def append(self, record: Record) -> None:
        self._write(record.encode())
        self._count += 1

    def finish(self) -> None:
        try:
            self._write(Record(dayfile.END, self._count).encode())
        finally:
            self.abandon()
        with _unless_blocked():
            self.path.replace(self.path.with_suffix(FINISHED))

    def abandon(self) -> None:
        """Leave it to `tidy`."""
        self._file.close()
        _being_written.discard(self.path.stem)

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
