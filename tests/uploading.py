"""Uploading as a stock client does."""

import ftplib
import io
import socket
import ssl
import struct
from contextlib import contextmanager
from datetime import datetime, timedelta

from sqlalchemy import select

from ftp_ingest.server import FtpServer
from tests.real_parts import wait_until
from warehouse.tables.recordings import Upload


def ftp_server(clinic):
    return FtpServer(clinic.inbox, clinic.settings.ftp, "127.0.0.1", clinic.certificates.server)


@contextmanager
def logged_in(clinic, enrolled):
    ftp = ftplib.FTP_TLS(context=ssl.create_default_context(cafile=clinic.certificates.authority), timeout=120)
    try:
        ftp.connect("127.0.0.1", clinic.settings.ftp.port)
        ftp.login(enrolled.device.serial, enrolled.secret)
        ftp.prot_p()
        yield ftp
    finally:
        ftp.close()


def send(ftp, name, data, command="STOR", rest=None):
    return ftp.storbinary(f"{command} {name}", io.BytesIO(data), rest=rest)


def kept(clinic):
    with clinic.db.read() as session:
        uploads = session.scalars(select(Upload).order_by(Upload.id))
        return [(upload.name, clinic.inbox.original(upload.sha256).read_bytes()) for upload in uploads]


def broken_transfer(ftp, name, data, how="reset"):
    """Send this much of a file, and end the data connection with a `reset` or a bare `close`. Returns the answer."""
    ftp.voidcmd("TYPE I")
    channel = ftp.transfercmd(f"STOR {name}")
    channel.sendall(data)
    if how == "reset":
        wait_until(lambda: ftp.size(name) > len(data) - 70_000)  # the server writes through a buffer
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    channel.close()
    return ftp.getmultiline()


def daily_rows(mv, start=datetime(2026, 3, 1, 8), serial="NB0001", fs_hz=250):
    """`start` may have a zone; the rows then follow its clock changes."""
    origin = start.timestamp() if start.tzinfo else None
    lines, second, stamp = [], None, ""
    for n, value in enumerate(map(float, mv)):
        at = (
            datetime.fromtimestamp(origin + n / fs_hz, start.tzinfo) if origin else start + timedelta(seconds=n / fs_hz)
        )
        if at.second != second or fs_hz < 1:
            second, stamp = at.second, f"{serial},{at:%d%m%Y,%H:%M:%S}"
        lines.append(f"{stamp}.{at.microsecond // 1000:03},{value:.3f}\n")
    return "".join(lines).encode()


def drop_off(clinic, enrolled, data, name="20260301.txt"):
    """Straight into the inbox, as the FTP server does when a transfer ends."""
    path = clinic.inbox.scratch_folder() / "sent"
    path.write_bytes(data)
    return clinic.inbox.accept(path, name, device_id=enrolled.device.id)[0]
