from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from recording.errors import NightbeatError
from tests.clinics import enrol
from warehouse import devices
from warehouse.database import Database, DatabaseError
from warehouse.tables import all_tables
from warehouse.tables.patients import Patient


def test_migrations_build_exactly_the_tables_that_the_code_describes(any_clinic):
    with any_clinic.db.read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), all_tables()) == []


def test_text_and_time_come_back_exactly_on_either_database(any_clinic):
    any_clinic.now.set(moment := datetime(2026, 3, 1, 8, 0, 0, 123456, UTC))
    ada = enrol(any_clinic, "Ayşe 😀 مريم", "nb1")
    enrol(any_clinic, "Other", "NB1")
    with any_clinic.db.read() as session:
        patient = session.get(Patient, ada.patient.id)
        assert (patient.name, patient.created_at) == ("Ayşe 😀 مريم", moment)
        assert devices.device_by_serial(session, "nb1").id == ada.device.id
    with pytest.raises(NightbeatError, match="the limit is 255"):
        enrol(any_clinic, "x" * 256, "NB2")


def test_unreachable_database_is_named_without_its_password(tmp_path):
    db = Database(f"mysql://user:hunter2@localhost/name?unix_socket={tmp_path}/nothing")
    with pytest.raises(DatabaseError, match="Can't connect") as failure, db.read() as session:
        session.connection()
    assert "hunter2" not in str(failure.value)
