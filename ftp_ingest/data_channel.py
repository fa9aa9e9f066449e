"""The FTP data connection."""

import logging
from pathlib import Path

from pyftpdlib.handlers import DTPHandler, TLS_DTPHandler

OVER_QUOTA = "552 This device's quota is used up."

log = logging.getLogger(__name__)


class _Unacknowledged(DTPHandler):
    """pyftpdlib would send its 226 before the file is safe. This sits below the TLS layer, which calls down."""

    def close(self) -> None:
        if self.receive and self.transfer_finished:
            self._resp: tuple[object, ...] = ()
        super().close()


class DataChannel(TLS_DTPHandler, _Unacknowledged):
    def enable_receiving(self, _type: str, command: str) -> None:
        super().enable_receiving(
            "i", command
        )  # ASCII mode would damage binary files, and the readers take any line end

    def send(self, data: bytes) -> int:
        return int(super().send(data)) if data else 0  # OpenSSL reports an empty write as a lost connection

    def initiate_send(self) -> None:
        if not self._ssl_accepting:  # an empty listing would close the channel in mid-handshake
            super().initiate_send()

    def handle_ssl_established(self) -> None:
        self.initiate_send()

    def handle_read_event(self) -> None:
        super().handle_read_event()
        if not self._closed and self.receive and self.tot_bytes_received > self.cmd_channel.room_bytes:
            self.transfer_finished, self._resp = False, (OVER_QUOTA, log.debug)
            Path(self.file_obj.name).unlink(missing_ok=True)
            self._error = True  # close at once, without reading on to the end of the TLS stream
            self.close()

    def log_exception(self, _instance: object) -> None:
        log.warning("an upload broke off")
