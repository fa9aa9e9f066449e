"""Real clinics for tests, with patients and ECG in them."""

import os
import secrets
import subprocess
import sys
import tempfile
import tomllib
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

from sqlalchemy import create_engine, inspect, make_url, text
from sqlalchemy.exc import OperationalError

from clinic.home import connect, create_clinic, write_settings_file
from clinic.maintenance.backup import open_backup
from ftp_ingest.files import write_private
from tests.real_parts import absent, free_port
from warehouse import devices, enrolment, recordings, schema
from warehouse.database import Database

NIGHTBEAT = [sys.executable, "-m", "nightbeat"]


class Clock:
    """Follows the real time until it is set."""

    moment = None

    def __call__(self):
        return self.moment or datetime.now(UTC)

    def set(self, moment):
        self.moment = moment

    def advance(self, **span):
        self.moment = self() + timedelta(**span)


def temporary_mysql():
    url = make_url(os.environ.get("NIGHTBEAT_TEST_MYSQL", "mysql+pymysql://root@127.0.0.1:3306"))
    name, server = f"nightbeat_test_{secrets.token_hex(6)}", create_engine(url, pool_pre_ping=True)
    try:
        with server.begin() as connection:
            connection.execute(text(f"CREATE DATABASE {name}"))
    except OperationalError:
        absent(f"no MySQL server answers at {url!r}; set NIGHTBEAT_TEST_MYSQL")
    yield url.set(database=name).render_as_string(hide_password=False)
    with server.begin() as connection:
        connection.execute(text(f"DROP DATABASE {name}"))
    server.dispose()


@cache
def _migrated_sqlite():
    """Building the schema takes longer than most tests do."""
    with tempfile.TemporaryDirectory() as folder:
        schema.migrate(db := Database(f"sqlite:///{folder}/empty"))
        db.close()
        return Path(folder, "empty").read_bytes()


_migrated_mysql = []


def _set_up_mysql(url):
    """The first database is migrated. The others get its finished tables, in a third of the time."""
    with closing(Database(url)) as db:
        if _migrated_mysql:
            with db.engine.begin() as connection:
                for statement in ("SET foreign_key_checks = 0", *_migrated_mysql):  # for this connection only
                    connection.exec_driver_sql(statement)
        else:
            schema.migrate(db)
            _migrated_mysql.extend(_dump_mysql(db))


def _dump_mysql(db):
    with db.engine.connect() as connection:
        names = inspect(connection).get_table_names()
        tables = [connection.exec_driver_sql(f"SHOW CREATE TABLE `{name}`").one()[1] for name in names]
    return [*tables, f"INSERT INTO alembic_version VALUES ('{schema.stored_version(db)}')"]


def temporary_clinic(home, **values):
    if "database" in values:
        _set_up_mysql(values["database"])
    else:
        write_private(home / "nightbeat.sqlite", _migrated_sqlite())
    clinic = create_clinic(home, {"ftp": {"port": free_port()}, "portal": {"port": free_port()}, **values})
    yield replace(clinic, now=Clock())
    clinic.db.close()


@contextmanager
def as_released(home, backup, database=None):
    """The home folder and database of a backup, left in the backup's own schema."""
    with open_backup(backup) as archive:
        values = tomllib.loads(archive.settings().decode()) | ({"database": database} if database else {})
        write_settings_file(home, values)
        clinic = connect(home, values)
        archive.restore(clinic, lambda _left: None, migrate=False)
    yield clinic
    clinic.db.close()


def with_settings(clinic, **changes):
    """The same clinic with other settings. A dictionary changes those fields of a section."""
    values = dict(clinic.settings)
    for name, change in changes.items():
        values[name] = {**dict(values[name]), **change} if isinstance(change, dict) else change
    return replace(clinic, settings=type(clinic.settings)(**values))


def nightbeat(home, *arguments, check=True):
    """Run the real command."""
    done = subprocess.run([*NIGHTBEAT, "--home", str(home), *map(str, arguments)], capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stderr
    return done


@dataclass
class Enrolled:
    patient: object
    device: object
    secret: str


def enrol(clinic, name="Ada Example", serial="NB0001", since=date(2026, 1, 1), **fields):
    with clinic.db.write() as session:
        timezone = fields.pop("timezone", clinic.settings.timezone)
        patient = enrolment.add_patient(session, clinic.now(), name, timezone, **fields)
        device = devices.ensure_device(session, serial)
        devices.assign_device(session, device, patient, since)
        return Enrolled(patient, device, devices.issue_secret(device))


def store_day(clinic, enrolled, signal, day=date(2026, 3, 1), at_s=8 * 3600):
    """Put a signal into a patient's day, as the loader would. It is left waiting for its analysis."""
    timezone = enrolled.patient.timezone
    origin = recordings.midnight(day, ZoneInfo(timezone))
    new = recordings.new_recording("day", signal, origin, timezone, enrolled.patient.id, enrolled.device.id)
    with clinic.db.read() as session:
        stored = recordings.existing_day(session, new) or new
    return recordings.add_signal(clinic.db, stored, signal, round(at_s * signal.fs_hz), clinic.now())


def analyzed_day(clinic, enrolled, signal, **when):
    """The same, with the real analysis run and stored."""
    from clinic.recordings.analysis import analyze_recording

    stored = store_day(clinic, enrolled, signal, **when)
    analyze_recording(clinic, stored.id)
    with clinic.db.read() as session:
        return recordings.get_recording(session, stored.id)
