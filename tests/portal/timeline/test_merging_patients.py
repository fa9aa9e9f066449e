"""Merging two records of one person. The ECG is synthetic."""

import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import Boolean, Date, Float, Integer, LargeBinary, UniqueConstraint, func, insert, select
from sqlalchemy.types import JSON

from clinic.maintenance.backup import rewrite_backup, write_backup
from clinic.messages.summaries import start_summaries
from clinic.patients import editing, erasing
from clinic.patients.merging import merge_patients, preview_merge
from clinic.review.printing import report_bytes
from clinic.studies.ordering import Order, order_study
from recording.errors import NightbeatError
from tests.browsing import PHONE, assert_accessible, audited, submit, words
from tests.clinics import enrol
from tests.judged import judged_day
from tests.reviewing import current
from tests.timelines import DAY, MORNING, agent_file, around_midnight, on_each_database, work_off, worn
from warehouse import notices, patient_merges, register
from warehouse.enrolment import patient_by_number
from warehouse.tables import all_tables
from warehouse.tables.base import UtcDateTime
from warehouse.tables.patients import Patient, Pause

SINUS = worn(150)


def merge(clinic, kept=1, duplicate=2, **options):
    version = preview_merge(clinic, kept, duplicate).version
    merge_patients(clinic, kept, duplicate, "Enrolled twice", "administrator", version=version, **options)


def a_row_of(session, table):
    """The id of one, made with the least that it needs if there is none. Whatever names a patient names patient 2."""
    plain = {Boolean: False, Integer: 1, Float: 1.0, Date: DAY, LargeBinary: b"", JSON: [], UtcDateTime: MORNING}
    if table.name == "patients":
        return 2
    if not session.scalar(select(func.count()).select_from(table)):
        values = {column.name: 2 for column in table.columns if names_a_patient(column)}
        for column in table.columns:
            if not (column.name in values or column.nullable or column.default or column is table.autoincrement_column):
                filler = next((value for kind, value in plain.items() if isinstance(column.type, kind)), "UTC")
                parents = [a_row_of(session, key.column.table) for key in column.foreign_keys]
                values[column.name] = parents[0] if parents else filler
        session.execute(insert(table).values(values))
    return session.scalar(select(*table.primary_key.columns))


def names_a_patient(column):
    is_number = isinstance(column.type, Integer) and re.search("patient|wearer|person", column.name)
    return bool(is_number) or any(key.column.table.name == "patients" for key in column.foreign_keys)


@on_each_database
def test_every_table_that_names_a_patient_follows_the_merge(clinic, ada, bo):
    """It walks the schema, so a table that is added later is covered from the moment it exists."""
    tables = [table for table in all_tables().sorted_tables if table.name != "audit"]
    columns = [column for table in tables for column in table.columns if names_a_patient(column)]
    for table in {column.table for column in columns}:
        keys = [table.primary_key, *(one for one in table.constraints if isinstance(one, UniqueConstraint))]
        keys += [index for index in table.indexes if index.unique]
        may_collide = any(names_a_patient(column) for key in keys for column in key.columns)
        assert may_collide == (table.name in patient_merges.ONE_FOR_EACH), f"say how two rows of {table} are merged"

    def counts(patient_id):
        with clinic.db.read() as session:
            return {str(one): session.scalar(select(func.count()).where(one == patient_id)) for one in columns}

    with clinic.db.write() as session:
        for column in columns:
            a_row_of(session, column.table)
    kept, duplicate = counts(1), counts(2)
    assert len(columns) > 20 and all(duplicate.values())
    merge(clinic)
    kept["patient_merges.patient_id"] += 1
    assert counts(1) == {name: kept[name] + duplicate[name] for name in kept}
    assert not any(counts(2).values())


def test_details_are_joined_or_chosen_and_the_duplicate_still_leads_to_the_patient(clinic, client_as):
    enrol(clinic, "Ada Lovelace", number="H-1", birth_date=date(1950, 1, 2), allergies="Latex", limits={"pause_s": 2.5})
    twin = {"number": "H-2", "birth_date": date(1950, 2, 1), "sex": "female", "allergies": "latex\nPenicillin"}
    enrol(clinic, "Ada King", "NB2", **twin, limits={"pause_s": 4.0, "af_s": 60.0}, risk_factors=["stroke"])
    for patient_id, every_days in ((1, 7), (2, 1)):
        start_summaries(clinic, patient_id, "gp@example.org", every_days, "operator")
    administrator, login = client_as("administrator"), client_as("patient", patient_id=2)
    path = "/patients/1/merge?duplicate=2"
    assert path in administrator.get("/patients/1/merge?q=king").text
    page = administrator.get(path)
    assert "These may be two people. The records differ in birth date" in words(page)
    form = {
        "version": re.search(r'name="version" value="(\w+)"', page.text)[1],
        "why": "Married",
        "number": "duplicate",
    }
    assert "confirm that they are one person" in submit(administrator, path, **form)
    form["is_one_person"] = 1
    assert "Give a reason" in submit(administrator, path, **form | {"why": " "})
    assert "has changed" in submit(administrator, path, **form | {"version": "0"})
    assert "now one" in submit(administrator, path, **form)

    with clinic.db.read() as session:
        (ada,) = session.scalars(select(Patient))
        assert (ada.name, ada.number, ada.sex, ada.birth_date) == ("Ada Lovelace", "H-2", "female", date(1950, 1, 2))
        assert (ada.allergies, ada.risk_factors) == ("Latex\nPenicillin", ["stroke"])
        assert ada.limits == {"pause_s": 2.5, "af_s": 60.0}
        assert patient_by_number(session, "H-1") is ada
        assert [summary.every_days for summary in notices.summaries_of(session, 1)] == [1]
    assert "Ada Lovelace" in administrator.get("/patients?q=h-1").text and "Ada Lovelace" in login.get("/me").text
    assert "merged into patient 1" in administrator.get("/patients/2").text
    assert all(said in administrator.get("/patients/1/merge").text for said in ("Ada King", "1950-02-01", "Married"))
    assert ("administrator", "patients_merged") in audited(clinic, patient_id=2)
    assert audited(clinic, patient_id=1, action="summary_ordered") == [("operator", "summary_ordered")] * 2


def test_ecg_that_both_hold_is_stored_once_and_its_alarm_and_signed_report_stay(ward, ada, bo):
    ward.send("http", ada, agent_file(SINUS.span(0, 100), MORNING))
    ward.send("hand", bo, agent_file(SINUS.span(40, 150), MORNING + timedelta(seconds=40)))
    own, copy = ward.recordings()
    ward.sign(copy, "urgent")
    signed = report_bytes(ward.clinic, [copy.id])
    merge(ward.clinic)
    work_off(ward.clinic)
    (whole,) = ward.recordings()
    assert whole.id == own.id and np.array_equal(ward.counts(whole), SINUS.counts()[0])
    assert ward.status()["Ada"]["triage"] == "urgent"
    assert ward.client_as("clinician").get(f"/recordings/{copy.id}/reports/1.pdf").data == signed
    with pytest.raises(NightbeatError, match="now holds its ECG"):
        ward.command("recording", "restore", "--id", copy.id, "--why", "Undo")
    ward.command("verify")


def test_signatures_stand_the_device_goes_on_and_an_event_between_the_two_records_is_found(ward, ada, bo):
    clinic = ward.clinic
    ward.send("http", bo, agent_file(SINUS.span(0, 100), MORNING - timedelta(days=3), serial="NB0002"))
    ward.sign(early := ward.recordings()[0])
    signed = report_bytes(clinic, [early.id])
    evening, morning = around_midnight(worn(300, seed=1, vt=(132, 168)))
    ward.send("http", ada, evening)
    ward.send("hand", bo, morning)
    assert max(ward.lengths_s("vt")) < 20
    merge(clinic)
    work_off(clinic)
    assert ward.lengths_s("vt") == [pytest.approx(36, abs=2)]
    assert ward.is_signed(early) and report_bytes(clinic, [early.id]) == signed
    ward.send("http", bo, agent_file(SINUS, MORNING - timedelta(days=3), serial="NB0002"))
    grown, _, _ = ward.recordings()
    assert (grown.id, grown.patient_id, grown.samples) == (early.id, 1, SINUS.length)


def test_different_ecg_for_the_same_moments_raises_a_doubt_and_both_stay(ward, ada, bo):
    ward.send("http", ada, agent_file(SINUS, MORNING))
    ward.send("http", bo, agent_file(worn(150, seed=2), MORNING, serial="NB0002"))
    with pytest.raises(NightbeatError, match="differ in ECG for the same moments"):
        merge(ward.clinic)
    merge(ward.clinic, despite_doubts=True)
    assert [(one.patient_id, one.samples) for one in ward.recordings()] == [(1, SINUS.length)] * 2


def test_neither_the_duplicates_pause_nor_its_archiving_silences_a_monitored_patient(clinic, ada, bo):
    clinic.now.set(datetime(2026, 3, 5, 12, tzinfo=UTC))
    editing.add_pause(clinic, 2, Pause(first_date=DAY, reason="Not in use"), "operator")
    editing.archive(clinic, 2, "operator")
    merge(clinic, kept=2, duplicate=1)
    with clinic.db.read() as session:
        merged = session.get(Patient, 2)
        assert (merged.archived_at, register.pauses(session, merged)[0].last_date) == (None, date(2026, 3, 4))


def test_overlapping_studies_and_a_merge_with_oneself_are_refused(clinic, ada, bo):
    for patient_id in (1, 2):
        order_study(clinic, patient_id, DAY, 7, Order("Syncope"), "operator")
    with pytest.raises(NightbeatError, match="studies 1 and 2 cover the same days"):
        merge(clinic)
    with pytest.raises(NightbeatError, match="another patient"):
        merge(clinic, 1, 1)


def test_erasure_reaches_the_duplicate_in_an_upgrades_backup(clinic, ada, bo, tmp_path, monkeypatch):
    write_backup(clinic, backup := tmp_path / "before.zip")
    monkeypatch.setattr(erasing, "upgrade_backups", lambda _: [backup])
    merge(clinic)
    erasing.erase_patient(clinic, 1, "Ada", "administrator")
    left = []
    rewrite_backup(clinic, backup, lambda session: left.append(session.scalars(select(Patient.name)).all()) or [])
    assert left == [[]]


def test_a_merged_copy_cannot_give_a_third_patient_the_same_seconds(ward, ada, bo):
    third = enrol(ward.clinic, "Cem", "NB0003").patient
    ward.send("http", bo, agent_file(SINUS, MORNING, serial="NB0002"))
    ward.send("hand", ada, agent_file(SINUS.span(0, 100), MORNING, serial="NB0002"))

    def move(recording_id, patient_id):
        ward.command("recording", "move", "--id", recording_id, "--to-patient", patient_id, "--why", "Misfiled")

    move(2, bo.patient.id)
    with pytest.raises(NightbeatError, match="recording 1 of another patient holds the same ECG"):
        move(2, third.id)
    move(1, third.id)
    with pytest.raises(NightbeatError, match="recording 1 of another patient holds the same ECG"):
        move(2, bo.patient.id)
    assert [(one.id, one.patient_id) for one in ward.recordings()] == [(1, third.id)]


@pytest.mark.browser
def test_duplicate_is_found_compared_and_merged_in_the_browser(clinic, page_as):
    enrol(clinic, "Ada Lovelace", birth_date=date(1950, 1, 2), allergies="Latex")
    stored = judged_day(clinic, enrol(clinic, "Ada King", "NB2", birth_date=date(1950, 2, 1)))
    page = page_as("administrator", viewport=PHONE)
    page.goto("/patients/1/edit")
    page.get_by_role("link", name="Merge a duplicate").click()
    page.get_by_role("searchbox", name="The duplicate's name").fill("king")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Compare").click()
    page.get_by_text("These may be two people").wait_for()
    assert_accessible(page)

    page.get_by_role("radio", name="Ada King").check()
    page.get_by_label("Why are they merged?").fill("She married")
    page.get_by_label("I have checked that they are one person").check()
    page.get_by_role("button", name="Merge the records").click()
    page.get_by_role("heading", name="Ada King", exact=True).wait_for()
    kept = current(clinic, stored).patient
    assert (kept.id, kept.name, kept.birth_date, kept.allergies) == (1, "Ada King", date(1950, 1, 2), "Latex")
