"""One FTP session. Nothing is acknowledged before it is on disk and in the register."""

import hashlib
import json
import logging
import re
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import unquote

from pyftpdlib.exceptions import AuthenticationFailed
from pyftpdlib.handlers import TLS_FTPHandler

from ftp_ingest import device_folder
from ftp_ingest.accounts import DeviceAccounts
from ftp_ingest.data_channel import OVER_QUOTA, DataChannel
from ftp_ingest.files import sha256_of
from ftp_ingest.inbox import Inbox, Options
from recording.dayfile import LEFT_BEHIND, MOST_PIECE_BYTES
from warehouse import devices
from warehouse.database import DatabaseError

PROTOCOL_VERSION = 1
POLL_S = 0.005
PIECE_POLL_S = 0.03  # nothing waits for a piece's receipt, and each look costs CPU
MOST_STATUS_BYTES = 1000
_COMMIT = re.compile(r"([A-Za-z0-9][A-Za-z0-9._-]{0,99}) ([0-9]{1,15}) ([0-9a-fA-F]{64})(?: ([!-~]+))?")
_PIECE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}_(piece|late|symptom_late)_[0-9a-f-]+\.nbd")
_TRY_LATER = "451 The clinic cannot store this now; try again later."
_REVOKED = "530 This account has been revoked."
_DIFFERS = "551 The length or the hash differs; send the file again."
_OWN_COMMANDS = {
    "SITE COMMIT": "Syntax: SITE COMMIT name size sha256",
    "SITE PIECE": "Syntax: SITE PIECE name size sha256",
    "SITE STATUS": "Syntax: SITE STATUS json",
}

log = logging.getLogger(__name__)


@dataclass
class _ArrivingPiece:
    name: str
    sha256: str
    data: bytearray


def _receipt(sha256: str) -> str:
    return f"200 RECEIPT {PROTOCOL_VERSION} {sha256}"


class DeviceHandler(TLS_FTPHandler):
    """FtpServer makes a subclass that fills in the class variables."""

    inbox: ClassVar[Inbox]
    authorizer: ClassVar[DeviceAccounts]
    quota_mb: ClassVar[int]
    allow_bare_close: ClassVar[bool]
    piece_every_s: ClassVar[int]
    most_staying: ClassVar[int]
    pool: ClassVar[ThreadPoolExecutor]
    writers: ClassVar[dict[str, "DeviceHandler"]]

    banner = "Nightbeat"
    dtp_handler = DataChannel
    auth_failed_timeout = 1
    proto_cmds: ClassVar[dict[str, dict[str, Any]]] = {
        **{name: rule for name, rule in TLS_FTPHandler.proto_cmds.items() if name != "STOU"},
        **{name: {"perm": None, "auth": True, "arg": True, "help": text} for name, text in _OWN_COMMANDS.items()},
    }

    device_id = 0
    room_bytes = 0
    _piece_room_bytes = 0
    _restart_position: int
    _idler: Any
    _piece: _ArrivingPiece | None = None

    def collect_incoming_data(self, data: bytes) -> None:
        if self._piece is None:
            super().collect_incoming_data(data)
        else:
            self._piece.data += data
            self._restart_idle_timer()

    def found_terminator(self) -> None:
        self._restart_idle_timer()
        if (piece := self._piece) is None:
            super().found_terminator()
            return
        self._piece = None
        self.set_terminator(b"\r\n")
        self._respond_later(partial(self._keep_piece, piece, (self.username, self.password)), PIECE_POLL_S)

    def _restart_idle_timer(self) -> None:
        """With a new one, because pyftpdlib would put off the old one where it lies in its heap.

        Timers below it would then wait for it, among them those that send other devices their receipts.
        """
        if self._idler is not None and not self._idler.cancelled:
            self._idler.cancel()
            self._idler = self.ioloop.call_later(self.timeout, self.handle_timeout, _errback=self.handle_error)

    def process_command(self, command: str, *arguments: Any, **options: Any) -> None:
        try:
            if self.authenticated and command in ("STOR", "APPE", "RNTO", "DELE", "SITE COMMIT", "SITE STATUS"):
                self.authorizer.device_id(self.username, self.password, self.remote_ip)
            super().process_command(command, *arguments, **options)
        except AuthenticationFailed:
            self.respond(_REVOKED)
            self.close_when_done()
        except (DatabaseError, OSError) as error:
            log.warning("%s failed: %s", command, error)
            self.respond(_TRY_LATER)

    def ftp_PASS(self, password: str) -> None:
        if self.authenticated or not self.username:
            super().ftp_PASS(password)
            return
        try:
            self.device_id = self.authorizer.device_id(self.username, password, self.remote_ip)
        except AuthenticationFailed as refusal:
            self.handle_auth_failed(str(refusal), "")
        else:
            welcome = "Logged in. STAY" if len(self.ioloop.socket_map) <= self.most_staying else "Logged in."
            self.handle_auth_success(str(self.inbox.device_folder(self.device_id)), password, welcome)
            self.pool.submit(self._note_contact, None)

    def ftp_STOR(self, file: str, mode: str = "w") -> None:
        self._stop_other_writer(file)
        device_folder.detach(self.inbox, Path(file), None if mode == "a" else self._restart_position)
        self.room_bytes = device_folder.room_bytes(self.inbox, self.device_id, self.quota_mb)
        if self.room_bytes <= 0:
            self._refuse_transfer(OVER_QUOTA)
        elif super().ftp_STOR(file, mode):
            self.writers[file] = self

    def ftp_PROT(self, level: str) -> None:
        """Otherwise a client could ask for a protected port, and then drop the protection before it connects."""
        if self.tls_data_required and level.upper() == "C":
            self.respond("534 SSL/TLS required on the data channel.")
        else:
            super().ftp_PROT(level)

    def _make_eport(self, ip: str, port: int) -> None:
        """Whoever may connect to us, PORT and EPRT never make us connect to anyone but the client."""
        self.permit_foreign_addresses = False
        try:
            super()._make_eport(ip, port)
        finally:
            del self.permit_foreign_addresses

    def ftp_APPE(self, file: str) -> None:
        super().ftp_APPE(file)
        self._restart_position = 0  # a refused APPE would leave it armed for the next STOR

    def ftp_RNTO(self, path: str) -> None:
        source, self._rnfr = self._rnfr, None  # type: ignore[has-type]
        if not source or not Path(source).is_file():
            self.respond("503 Name a file with RNFR first.")
            return
        self._stop_other_writer(source)
        Path(source).replace(path)
        self._keep_then(Path(path), "250 Renaming ok.")

    def on_file_received(self, file: str) -> None:
        self.writers.pop(file, None)
        self._keep_then(Path(file), "226 Transfer complete.")

    def on_incomplete_file_received(self, file: str) -> None:
        """What did arrive is taken in now, since it may hold an emergency and its sender may never come back."""
        self.writers.pop(file, None)
        path = Path(file)
        with suppress(OSError):
            if not device_folder.is_temporary(path.name) and path.stat().st_size:
                held, cut = device_folder.second_name(self.inbox, path), Options(broke_off=True)
                self.pool.submit(self._accepter(), held, path.name, options=cut)

    def ftp_SITE_COMMIT(self, line: str) -> None:
        if not (match := _COMMIT.fullmatch(line)):
            self.respond("501 Syntax: SITE COMMIT name size sha256")
            return
        name, size, sha256, exported_as = match[1], int(match[2]), match[3].lower(), unquote(match[4] or "")
        if not (part := self.inbox.device_folder(self.device_id) / f"{name}.part").is_file():
            self.respond(_receipt(sha256) if self.inbox.holds(self.device_id, sha256) else "550 No such upload.")
            return
        self._stop_other_writer(str(part))
        held, accept = part.replace(device_folder.scratch_name(self.inbox)), self._accepter()

        def check_and_keep() -> str:
            if held.stat().st_size != size or sha256_of(held) != sha256:
                held.unlink()
                return _DIFFERS
            options = Options(exported=bool(exported_as), left_behind=name.startswith(LEFT_BEHIND))
            is_piece = not exported_as and bool(_PIECE.fullmatch(name))
            accept(held, exported_as or name, options=options, sha256=sha256, is_piece=is_piece)
            return _receipt(sha256)

        self._respond_later(check_and_keep)

    def ftp_SITE_PIECE(self, line: str) -> None:
        """A small file on this connection. One of its own, with its handshake, would cost more than screening it."""
        if not (match := _COMMIT.fullmatch(line)) or match[4] or not 0 < (size := int(match[2])) <= MOST_PIECE_BYTES:
            self.respond(f"501 Syntax: SITE PIECE name size sha256, for 1 to {MOST_PIECE_BYTES} bytes")
            return
        if size > self._piece_room_bytes:  # the quota is looked up once for many pieces
            room_bytes = device_folder.room_bytes(self.inbox, self.device_id, self.quota_mb)
            self._piece_room_bytes = min(room_bytes, MOST_PIECE_BYTES)
        if size > self._piece_room_bytes:
            self.respond(OVER_QUOTA)
            return
        self._piece_room_bytes -= size
        self._piece = _ArrivingPiece(match[1], match[3].lower(), bytearray())
        self.set_terminator(size)
        self.respond("350 Send it.")

    def _keep_piece(self, piece: _ArrivingPiece, login: tuple[str, str]) -> str:
        if hashlib.sha256(piece.data).hexdigest() != piece.sha256:
            return _DIFFERS
        options, is_piece = Options(left_behind=piece.name.startswith(LEFT_BEHIND)), bool(_PIECE.fullmatch(piece.name))
        if not self.inbox.accept_small(bytes(piece.data), piece.name, piece.sha256, login, options, is_piece=is_piece):
            return _REVOKED
        return _receipt(piece.sha256)

    def ftp_SITE_STATUS(self, line: str) -> None:
        try:
            status = json.loads(line, parse_constant=lambda _: None) if len(line) <= MOST_STATUS_BYTES else None
        except (ValueError, RecursionError):
            status = None
        if isinstance(status, dict) and isinstance(status.get("state"), str):
            self._respond_later(lambda: self._note_contact(status))
        else:
            self.respond(f"501 The status must be a JSON object with a state, in {MOST_STATUS_BYTES} bytes at most.")

    def _accepter(self) -> Callable[..., object]:
        """For another thread, by when the session may have logged in anew."""
        return partial(self.inbox.accept, device_id=self.device_id, login=(self.username, self.password))

    def _note_contact(self, status: dict[str, Any] | None) -> str:
        with self.inbox.db.write() as session:
            devices.note_contact(session, self.device_id, self.inbox.now(), status)
            wants_pieces = status and self.piece_every_s and not devices.sends_nightly_only(session, self.device_id)
        return f"200 Noted. PIECES {self.piece_every_s}" if wants_pieces else "200 Noted."

    def _refuse_transfer(self, reply: str) -> None:
        self._restart_position = 0
        self._shutdown_connecting_dtp()
        if self.data_channel is not None:
            self.data_channel.close()
        self.respond(reply)

    def _stop_other_writer(self, file: str) -> None:
        """A connection that died unnoticed may still hold the file open."""
        other = self.writers.pop(file, None)
        if other is not None and other is not self:
            other.close()

    def _keep_then(self, path: Path, reply: str) -> None:
        if device_folder.is_temporary(path.name):
            self.respond(reply)
            return
        try:
            held = device_folder.second_name(self.inbox, path)
        except OSError:
            self.respond(_TRY_LATER)
            return

        accept = self._accepter()

        def keep() -> str:
            accept(held, path.name)
            return reply

        self._respond_later(keep)

    def _respond_later(self, work: Callable[[], str], poll_s: float = POLL_S) -> None:
        """Hashing, syncing and waiting for the database happen off the loop that serves every other device."""
        future = self.pool.submit(work)
        if not self._closed:
            self.del_channel()
            self._poll(future, poll_s)

    def _poll(self, future: Future[str], poll_s: float) -> None:
        if not future.done():
            self.ioloop.call_later(poll_s, self._poll, future, poll_s, _errback=self.handle_error)
        elif not self._closed:
            if error := future.exception():
                log.warning("an upload could not be kept: %s", error)
            self.add_channel()
            self.respond(_TRY_LATER if error else future.result())
