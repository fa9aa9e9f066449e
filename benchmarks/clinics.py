"""Clinics for benchmarks: making, serving, logging in and measuring. Each is removed afterwards."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
from sqlalchemy import text

from clinic.accounts import logins
from portal.app import create_app
from portal.server import PortalServer
from tests.browsing import user_in_role
from tests.clinics import NIGHTBEAT, temporary_clinic, temporary_mysql
from tests.real_parts import is_listening, wait_until


@contextmanager
def new_clinic(**settings):
    with tempfile.TemporaryDirectory() as folder:
        yield from temporary_clinic(Path(folder) / "clinic", **settings)


@contextmanager
def mysql_clinic():
    """In a database of its own, on the server that NIGHTBEAT_TEST_MYSQL names."""
    with contextmanager(temporary_mysql)() as url, new_clinic(database=url) as clinic:
        yield clinic


@contextmanager
def served(clinic):
    """By the real `nightbeat serve`."""
    command = [*NIGHTBEAT, "--home", clinic.home, "serve"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: is_listening(clinic.settings.portal.port))
            yield psutil.Process(server.pid)
        finally:
            server.terminate()


@contextmanager
def portal_in_process(clinic):
    """The portal alone, so that this process's CPU time is its own."""
    server = PortalServer(clinic)
    server.start()
    try:
        yield
    finally:
        server.stop()


def logged_in_cookie(clinic):
    """A clinician's."""
    app = create_app(clinic)
    session = {"login": logins.start_login(clinic, user_in_role(clinic, "clinician"))}
    return f"{app.config['SESSION_COOKIE_NAME']}={app.session_interface.get_signing_serializer(app).dumps(session)}"


def browser_headers(clinic):
    return {"Cookie": logged_in_cookie(clinic), "Accept-Encoding": "gzip"}


def stored_mb(clinic, *tables):
    with clinic.db.read() as session:
        for table in tables:
            session.execute(text(f"ANALYZE TABLE {table}"))
        status = session.execute(text("SHOW TABLE STATUS"))
        return sum(row.Data_length + row.Index_length for row in status if row.Name in tables) / 1e6


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def database_server():
    return next(process for process in psutil.process_iter(["name"]) if process.info["name"] in ("mariadbd", "mysqld"))


def peak_memory_mb(pid):
    """Linux only."""
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
