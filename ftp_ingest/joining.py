"""Joining the pieces that no whole file replaces, so that a day does not keep hundreds of originals.

They are the ECG that came from the recorder's memory, and that of a day whose computer never came back.
"""

import hashlib
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise

from ftp_ingest.files import write_private
from ftp_ingest.inbox import Inbox
from recording import dayfile
from recording.dayfile import Record
from recording.errors import UnreadableFileError
from warehouse import running_days
from warehouse.tables.recordings import Upload


def join_pieces(inbox: Inbox) -> None:
    """Of the days that have stopped running. A damaged piece stays as it is, and so do all if two overlap."""
    with inbox.db.read() as session:
        recording_ids = running_days.ended_with_pieces(session)
    for recording_id in recording_ids:
        with inbox.db.read() as session:
            pieces = running_days.pieces_of(session, recording_id)
        alike: dict[tuple[str, Record], dict[Upload, list[Record]]] = defaultdict(dict)
        for piece in pieces:
            with suppress(UnreadableFileError, OSError, ValueError), inbox.original(piece.sha256).open("rb") as file:
                header, *rest = (record for _, record in dayfile.records(file))
                alike[piece.sender, header][piece] = rest
        for (_, header), parts in alike.items():
            if len(parts) > 1 and (data := _as_one_file(header, {one for part in parts.values() for one in part})):
                _replace(inbox, list(parts), data)


def _as_one_file(header: Record, records: set[Record]) -> bytes | None:
    ordered = sorted(records)  # the blocks by their time, and then the marks
    blocks = (record for record in ordered if record.kind == dayfile.BLOCK)
    if any(one.first + one.samples > following.first for one, following in pairwise(blocks)):
        return None
    return dayfile.whole_file([header, *ordered])


def _replace(inbox: Inbox, pieces: list[Upload], data: bytes) -> None:
    """No record is ever without its file, and no file without its row."""
    sha256 = hashlib.sha256(data).hexdigest()
    with inbox.db.write() as session:
        joined_id = running_days.register_joined(session, pieces[-1], sha256, len(data))
        write_private(inbox.original(sha256), data)
    replaced = [piece for piece in pieces if piece.sha256 != sha256]
    for piece in replaced:
        inbox.original(piece.sha256).unlink(missing_ok=True)
    with inbox.db.write() as session:
        running_days.forget_pieces(session, [piece.id for piece in replaced], joined_id)
