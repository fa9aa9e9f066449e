"""Writing files so that they survive a power cut and only their owner can read them."""

import hashlib
import os
import tempfile
from pathlib import Path


def private_folder(folder: Path) -> Path:
    if not folder.is_dir():
        private_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        sync_folder(folder.parent)
    return folder


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def sync_file(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def move_durably(source: Path, target: Path) -> None:
    sync_file(source)
    source.chmod(0o600)
    source.replace(private_folder(target.parent) / target.name)
    source.unlink(missing_ok=True)  # renaming one name of a file to another leaves both
    sync_folder(target.parent)


def write_private(path: Path, data: bytes) -> None:
    """The file is whole or as it was, never half written."""
    descriptor, name = tempfile.mkstemp(dir=private_folder(path.parent), prefix=".writing-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
        move_durably(Path(name), path)
    finally:
        Path(name).unlink(missing_ok=True)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
