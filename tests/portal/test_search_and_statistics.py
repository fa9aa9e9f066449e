"""On both kinds of database, whose rules for text differ."""

from datetime import UTC, date, datetime, timedelta

import pytest

from portal.charts import DayChart, Point
from tests.browsing import words
from tests.clinics import enrol
from tests.judged import judged_day
from warehouse import adherence, search
from warehouse.tables.analyses import Review
from warehouse.tables.audit import AuditEntry
from warehouse.tables.patients import Pause
from warehouse.tables.recordings import StoredRecording


@pytest.fixture
def clinic(any_clinic):
    any_clinic.now.set(datetime(2026, 3, 10, 12, tzinfo=UTC))
    return any_clinic


def settle(clinic, stored, verdict, hours, *, signed=False, **changes):
    at = clinic.now() + timedelta(hours=hours)
    signature = {"signed_by": "clinician", "signed_at": at, "signed_revision": stored.revision} if signed else {}
    with clinic.db.write() as session:
        session.add(
            Review(recording_id=stored.id, reviewed_by="operator", reviewed_at=at, verdict=verdict, **signature)
        )
        for name, value in {"needs_review": False, **changes}.items():
            setattr(session.get(StoredRecording, stored.id), name, value)


@pytest.fixture
def week(clinic):
    """Ada owes 4 days and sent 3. Ben owes 3, after a pause, and sent 1."""
    ada = enrol(clinic, "Ada", "NB1", date(2026, 3, 6), sex="female", risk_factors=["diabetes"])
    ben = enrol(clinic, "Ben", "NB2", date(2026, 3, 6), risk_factors=["diabetes", "smoking"])
    with clinic.db.write() as session:
        session.add(Pause(patient_id=ben.patient.id, first_date=date(2026, 3, 6), last_date=date(2026, 3, 6)))
    settle(clinic, judged_day(clinic, ada, 20, day=date(2026, 3, 6)), "urgent", 1, signed=True)
    rejected = {"finding_codes": ",", "triage": "normal"}
    settle(clinic, judged_day(clinic, ada, 20, day=date(2026, 3, 7)), "normal", 2, signed=True, **rejected)
    settle(clinic, judged_day(clinic, ada, day=date(2026, 3, 8)), "normal", 30)
    judged_day(clinic, ben, day=date(2026, 3, 9))


def test_patients_are_found_by_any_part_whatever_the_case_or_accents(clinic):
    enrol(clinic, "Işıl Müller", "NB-0042", number="H-77", conditions="Heart failure, EF 30%")
    enrol(clinic, "Bob O'Neil", "XY_1")
    expected = {
        **dict.fromkeys(("ISIL", "ulle", "muller, işıl", "h-77", "b-004", "FAILURE", "%"), ("Işıl Müller",)),
        **dict.fromkeys(("o'n", "_", "bob xy"), ("Bob O'Neil",)),
        **dict.fromkeys(("bob muller", "' OR 1=1 --", "\\"), ()),
    }
    with clinic.db.read() as session:
        assert {text: tuple(p.name for p in search.find_patients(session, text)) for text in expected} == expected


def test_recordings_are_found_by_date_machine_finding_and_verdict(week, client_as):
    operator = client_as("operator")

    def days(query):
        page = words(operator.get(f"/recordings?{query}"))
        return [day for day in (6, 7, 8, 9) if f"{day} Mar 2026" in page]

    assert days("first=2026-03-07&last=2026-03-08") == days("verdict=normal") == [7, 8]
    assert days("finding=pause_long") == days("verdict=signed") == [6, 7]
    assert days("finding=pause_long&verdict=normal") == [7]
    assert days("finding=pause") == []
    assert days("verdict=unreviewed") == days("q=nb2") == days("patient_id=2") == [9]
    assert "8 Mar 2026" in words(operator.get("/patients?q=ada"))
    assert len(operator.get("/recordings.csv?triage=urgent").text.splitlines()) == 2


def test_statistics_count_what_happened(week, client_as):
    page = words(client_as("read_only").get("/statistics"))
    for expected in (
        "Days received 57 % 4 of 7 expected",
        "Most days missed Ben 2 Ada 1",
        "Median time to review 2 h 3 reviewed",
        "agree with the triage 50 % 1 of 2 signed",
        "All reviews agree in 67 %",
        " 2 1 of 2 ",
        "1 to 4 h 2 4 to 12 h 0 12 to 24 h 0 Over a day 1",
        "Female 1 Male 0 Not stated 1 By risk factor Diabetes 2 Smoking 1",
        "Administrator 0 Read-only 1",
    ):
        assert expected in page


def test_days_sent_are_told_apart_across_months_and_years(clinic):
    ada, days = enrol(clinic), {date(2025, 1, 31), date(2025, 12, 31), date(2026, 1, 1), date(2026, 1, 31)}
    for day in days:
        judged_day(clinic, ada, day=day)
    with clinic.db.read() as session:
        assert adherence.sent_dates(session, min(days), max(days)) == {ada.patient.id: days}


def test_words_that_match_many_patients_find_the_same_recordings(week, clinic, monkeypatch):
    monkeypatch.setattr(search, "FEW_PATIENTS", 0)
    with clinic.db.read() as session:
        found = search.find_recordings(session, search.RecordingFilter("ada", verdict="normal"), slice(10))
    assert [stored.date.day for stored, _ in found] == [8, 7]


def test_long_list_comes_in_pages_that_keep_the_search(clinic, client_as):
    for number in range(51):
        enrol(clinic, f"Patient {number:02}", f"NB{number}")
    operator = client_as("operator")
    assert "?q=patient&amp;page=2" in operator.get("/patients?q=patient").text
    last = words(operator.get("/patients?q=patient&page=2"))
    assert "Patient 50" in last and "Patient 49" not in last and "Next" not in last


def test_audit_entry_cannot_be_changed_or_removed(clinic, client_as):
    administrator = client_as("administrator")
    with pytest.raises(RuntimeError, match="may not be changed"), clinic.db.write() as session:
        session.get(AuditEntry, 1).actor = "someone else"
    with pytest.raises(RuntimeError, match="may not be changed"), clinic.db.write() as session:
        session.delete(session.get(AuditEntry, 1))
    assert "command line" in words(administrator.get("/audit?action=user_added&first=2026-03-10&last=2026-03-10"))
    assert "Nothing matches" in words(administrator.get("/audit?last=2026-03-09"))


@pytest.mark.parametrize("values", [(0,), (0.3, 0.7), (100, 100), (431, 433), (12, 9000)])
@pytest.mark.parametrize("bars", [False, True])
def test_every_value_lies_inside_its_chart(values, bars):
    day = date(2026, 3, 1)
    chart = DayChart("Any", "%", day, day, [Point(day, value) for value in values], bars=bars)
    assert all(0 <= chart.y(value) <= 100 for value in values) and 2 <= len(chart.levels) <= 6
