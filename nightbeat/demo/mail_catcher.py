"""An SMTP server on loopback that keeps each mail as a file."""

import email.policy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aiosmtpd.controller import Controller

from ftp_ingest.files import write_private


class MailCatcher:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.caught: list[str] = []

    async def handle_DATA(self, _server: Any, _session: Any, envelope: Any) -> str:
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        name = f"{len(self.caught) + 1:03}.eml"
        write_private(self.folder / name, envelope.content)
        self.caught.append(f"{name}  to {mail['To']}: {mail['Subject']}")
        return "250 OK"

    @contextmanager
    def listening(self, port: int) -> Iterator[None]:
        server = Controller(self, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
        server.start()
        try:
            yield
        finally:
            server.stop()
