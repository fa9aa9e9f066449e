"""Sending files over verified FTPS. A file is let go only for a receipt that names its SHA-256."""

import ftplib
import hashlib
import json
import os
import re
import ssl
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from patient_agent import spool
from patient_agent.config import Config
from recording.errors import NightbeatError

TIMEOUT_S, STALE_S = 60, 5
MOST_NAME_LETTERS = 120  # quoted, each may take 12 of the 2048 bytes that the server allows a command


class UploadError(NightbeatError):
    """Nothing is lost; try again later."""


class BlockedFileError(UploadError):
    """It cannot be opened now, but others may be."""


class Line:
    """One call after another, on one login for as long as the clinic allows it and the connection lasts."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._kept: ftplib.FTP_TLS | None = None

    def __del__(self) -> None:
        if self._kept:
            self._kept.close()

    @contextmanager
    def call(self, stay: Callable[[], bool]) -> Iterator[ftplib.FTP_TLS]:
        """`stay` is asked at the end whether another call will follow soon."""
        ftp, self._kept = self._kept, None
        with _naming_the_fault(self._config), ExitStack() as hanging_up:
            if not (may_stay := ftp is not None and _still_answers(ftp)):
                ftp = ftplib.FTP_TLS(context=self._config.tls(), timeout=TIMEOUT_S)
            assert ftp is not None
            hanging_up.callback(ftp.close)
            may_stay = may_stay or _log_in(ftp, self._config)
            yield ftp
            if may_stay and stay():
                self._kept = ftp
                hanging_up.pop_all()


def connected(config: Config) -> AbstractContextManager[ftplib.FTP_TLS]:
    return Line(config).call(stay=lambda: False)


def _log_in(ftp: ftplib.FTP_TLS, config: Config) -> bool:
    """Returns whether the clinic lets it stay."""
    ftp.connect(config.host, config.port)
    welcome = ftp.login(config.user, config.password)
    ftp.prot_p()
    ftp.voidcmd("TYPE I")
    return "STAY" in welcome.split()


def _still_answers(ftp: ftplib.FTP_TLS) -> bool:
    """A router may have forgotten the connection without a word. One that does not answer is closed."""
    assert ftp.sock is not None
    try:
        ftp.sock.settimeout(STALE_S)
        ftp.voidcmd("NOOP")
        ftp.sock.settimeout(TIMEOUT_S)
    except (ftplib.Error, OSError, EOFError, UnicodeError):
        ftp.close()
        return False
    return True


@contextmanager
def _naming_the_fault(config: Config) -> Iterator[None]:
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        raise UploadError(f"the server's certificate is not trusted ({error.verify_message})") from error
    except ftplib.Error as error:
        if str(error).startswith("530"):
            raise UploadError("the clinic refused this device's login; ask the clinic for a new download") from error
        raise UploadError(f"the clinic's server answered: {error}") from error
    except (OSError, EOFError, UnicodeError) as error:
        raise UploadError(f"the clinic cannot be reached at {config.host}:{config.port} ({error})") from error


def send_status(ftp: ftplib.FTP, status: Mapping[str, object]) -> int:
    """Returns how often the clinic wants new ECG, in seconds. Zero: only the nightly file."""
    asked = re.search(r"\bPIECES ([0-9]{1,6})\b", ftp.voidcmd(f"SITE STATUS {json.dumps({'version': 1, **status})}"))
    return int(asked[1]) if asked else 0


def deliver(ftp: ftplib.FTP, file: BinaryIO, name: str, exported_as: str = "") -> None:
    """Returns once there is a receipt. `exported_as` is the name, in any script, of a file from a watched folder."""
    file.seek(0)
    sha256, size = hashlib.file_digest(file, "sha256").hexdigest(), file.seek(0, os.SEEK_END)  # type: ignore[arg-type]
    last_word = quote(exported_as[-MOST_NAME_LETTERS:], safe="", errors="replace")
    commit = f"SITE COMMIT {name} {size} {sha256} {last_word}".rstrip()
    held = _size_held(ftp, name)
    done = held is None and _has_receipt(ftp, commit, sha256)  # the last receipt may have been lost on its way
    for offset in (held if held and held <= size else 0, 0):
        if not done:
            file.seek(offset)
            ftp.storbinary(f"STOR {name}.part", file, 1 << 16, rest=offset or None)
            done = _has_receipt(ftp, commit, sha256)
    if not done:
        raise UploadError(f"the clinic gave no receipt for {name}")


def deliver_piece(ftp: ftplib.FTP, data: bytes, name: str) -> None:
    """`deliver` for a small file, on the control connection. It is sooner sent again than resumed."""
    assert ftp.sock is not None
    sha256 = hashlib.sha256(data).hexdigest()
    ftp.sendcmd(f"SITE PIECE {name} {len(data)} {sha256}")
    ftp.sock.sendall(data)
    if not _is_receipt(ftp.getresp(), sha256):
        raise UploadError(f"the clinic gave no receipt for {name}")


def send_file(ftp: ftplib.FTP, path: Path) -> None:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            file.peek()  # Windows opens a file whose bytes are locked
        except OSError as error:
            raise BlockedFileError(f"{path.name} cannot be read now ({error.strerror})") from error
        deliver(ftp, file, spool.finished_name(path))
    spool.retire(path)


def send_waiting(config: Config, folder: Path) -> list[str]:
    """Every finished file in the folder, now. Returns their names."""
    paths, blocked = spool.waiting(folder), []
    with connected(config) as ftp:
        for path in paths:
            try:
                send_file(ftp, path)
            except BlockedFileError as error:
                blocked.append(error)
    if blocked:
        raise blocked[0]
    return [spool.finished_name(path) for path in paths]


def _size_held(ftp: ftplib.FTP, name: str) -> int | None:
    try:
        return ftp.size(f"{name}.part")
    except ftplib.error_perm:
        return None


def _is_receipt(answer: str, sha256: str) -> bool:
    return answer.split() == ["200", "RECEIPT", "1", sha256]


def _has_receipt(ftp: ftplib.FTP, commit: str, sha256: str) -> bool:
    try:
        return _is_receipt(ftp.sendcmd(commit), sha256)
    except ftplib.error_perm as error:
        if str(error).startswith(("550", "551")):
            return False
        raise
