"""Pieces: what a day file has gained since the clinic last heard of it, as an excerpt of that day.

They are read from the day file itself and never stored, so a piece that cannot be sent costs nothing.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from patient_agent import spool
from recording import dayfile
from recording.errors import UnreadableFileError

MOST_RECORDS = 900  # about an hour: after a long time offline, fewer means more uploads and more means a longer wait
FULL_BYTES = dayfile.MOST_PIECE_BYTES - (1 << 17)  # leaves room for the header and the longest record


class Piece(NamedTuple):
    name: str
    data: bytes
    day_file: str
    end: int
    """The place in the day file at which the next piece starts."""


class Pieces:
    """What the clinic has asked for and received is kept on disk. If that is lost, it gets some ECG a second time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / "pieces.json"
        self.every_s = 0
        """Zero until the clinic has asked for pieces."""
        self._sent: dict[str, int] = {}
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            kept = json.loads(self._path.read_bytes())
            self.every_s, self._sent = int(kept["every_s"]), {stem: abs(int(at)) for stem, at in kept["sent"].items()}

    def ask_every(self, seconds: int) -> None:
        if seconds != self.every_s:
            self.every_s = seconds
            self._save()

    def unsent(self, day_files: Iterable[Path]) -> Iterator[Piece]:
        """In the order of recording, so that the clinic always has what came before."""
        for path in day_files if self.every_s else ():
            at, is_full = self._sent.get(path.stem, 0), True
            while is_full and (found := _read_piece(path, at)):
                piece, is_full = found
                at = piece.end
                yield piece

    def note_receipt(self, piece: Piece) -> None:
        still_here = {path.stem for path in self._folder.iterdir()}
        self._sent = {stem: at for stem, at in self._sent.items() if stem in still_here} | {piece.day_file: piece.end}
        self._save()
        with suppress(OSError):
            spool.note_sent(self._folder)

    def _save(self) -> None:
        with suppress(OSError):
            self._path.write_text(json.dumps({"every_s": self.every_s, "sent": self._sent}))


def _read_piece(path: Path, at: int) -> tuple[Piece, bool] | None:
    """The piece, and whether more may follow it. None without new samples, or while the file cannot be read."""
    with suppress(OSError, UnreadableFileError, ValueError), path.open("rb") as file:
        file.seek(len(dayfile.PREAMBLE))
        header = dayfile.excerpt(dayfile.read_record(file))
        start = end = max(at, file.tell())
        records = []
        for record in islice(dayfile.salvage(file, start), MOST_RECORDS):
            records.append(record)
            if (end := file.tell()) - start > FULL_BYTES:
                break
        if any(record.samples for record in records):
            data = dayfile.whole_file([header, *records])
            name = f"{path.stem.replace('_day_', '_piece_')}-{start}.nbd"
            return Piece(name, data, path.stem, end), len(records) == MOST_RECORDS or end - start > FULL_BYTES
    return None
