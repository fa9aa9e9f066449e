"""Unpacking gzip and zip files, within limits, into a folder that they cannot leave."""

import gzip
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from recording.errors import UnreadableFileError
from recording.readers.encoding import HEAD_BYTES
from recording.readers.request import MOST_FILE_BYTES

MOST_MEMBERS = 10_000
MOST_EXPANSION = 200  # ECG packs 2 to 20 times; a day that is nearly all flat packs more, hence the allowance
ALLOWED_BYTES = 256 << 20


def inner_head(path: Path, kind: str) -> bytes:
    if kind == "gzip":
        with gzip.open(path) as stream:
            return stream.read(HEAD_BYTES)
    with zipfile.ZipFile(path) as archive, archive.open(_main_member(archive, _members(archive))) as member:
        return member.read(HEAD_BYTES)


def unpack(path: Path, kind: str, folder: Path) -> tuple[Path, bool]:
    """The file to read, and whether the archive was cut short."""
    room = min(max(path.stat().st_size * MOST_EXPANSION, ALLOWED_BYTES), MOST_FILE_BYTES)
    if kind == "gzip":
        try:
            with gzip.open(path) as stream:
                _copy(stream, folder / "content", room)
        except EOFError:
            return folder / "content", True
        return folder / "content", False
    with zipfile.ZipFile(path) as archive:
        members = _members(archive)
        main = _main_member(archive, members)
        needed = [m for m in members if _path(m).parent == _path(main).parent] if _is_header(main) else [main]
        _check_room(sum(member.file_size for member in needed), room)
        for member in needed:
            with archive.open(member) as content:
                _copy(content, folder / _path(member).name, member.file_size)
    return folder / _path(main).name, False


def _copy(stream: IO[bytes] | gzip.GzipFile, target: Path, room: int) -> None:
    with target.open("wb") as file:
        while data := stream.read1(1 << 20):  # type: ignore[union-attr]
            _check_room(file.tell() + len(data), room)
            file.write(data)


def _check_room(size: int, room: int) -> None:
    if size > room:
        raise UnreadableFileError(f"the archive expands past its limit of {room >> 20} MB")


def _path(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def _is_header(member: zipfile.ZipInfo) -> bool:
    return _path(member).suffix == ".hea"


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    if len(members) > MOST_MEMBERS:
        raise UnreadableFileError(f"the archive has {len(members)} files, and the limit is {MOST_MEMBERS}")
    for member in members:
        if _path(member).is_absolute() or ".." in _path(member).parts or ":" in member.filename[:2]:
            raise UnreadableFileError(f"the archive names a file outside its folder: {member.filename[:80]!r}")
        if member.flag_bits & 1:
            raise UnreadableFileError("the archive needs a password; send it without one")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnreadableFileError("the archive is packed in an unusual way; make an ordinary zip file")
        if member.filename == "[Content_Types].xml":
            raise UnreadableFileError("the file is an Office document; save it as CSV")
    return [m for m in members if not m.is_dir() and not _path(m).name.startswith(".") and _path(m).name]


def _main_member(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    """The only file, or the header of the only WFDB record."""
    headers = [member for member in members if _is_header(member)]
    found = [header for header in headers if _has_segments(archive, header)] or headers or members
    if len(found) != 1:
        raise UnreadableFileError(f"the archive must hold one recording, but holds {len(found)}; send each by itself")
    return found[0]


def _has_segments(archive: zipfile.ZipFile, header: zipfile.ZipInfo) -> bool:
    with archive.open(header) as content:
        lines = [line.split() for line in content.read(4096).splitlines() if not line.startswith(b"#")]
    return b"/" in next((words[0] for words in lines if words), b"")
