"""What tickets, reports and mail still show once their ECG has moved to another patient, and either is erased."""

import re

import pytest

from clinic.maintenance.verify import find_faults
from clinic.messages.delivery import deliver_now
from clinic.messages.escalation import advance_ticket, chase
from clinic.messages.links import link_for
from clinic.patients.erasing import erase_patient
from clinic.recordings import filing
from clinic.review import signing
from clinic.review.printing import signed_file
from clinic.studies.reporting import numbered_version, report_pdf
from recording.errors import NotFoundError
from tests.browsing import user_in_role, words
from tests.clinics import enrol, store_day, with_settings
from tests.judged import escalated, judge, judged_day, line_up, spikes, with_pause
from tests.mailbox import text_of
from tests.reviewing import current
from tests.studies import content_of, morning_of, nth, ordered, signed
from warehouse import signed_reports
from warehouse.patient_data import patient_rows
from warehouse.tables.messages import Attachment, Ticket
from warehouse.tables.studies import SignedStudyPiece

ROUTES = ("signal?start_s=0&end_s=5", "beats", "waves?tile=0", "report.pdf", "span.edf")


@pytest.fixture
def ada(clinic):
    morning_of(clinic, nth(5))
    return enrol(clinic, "Ada Lovelace")


def move(clinic, stored, to):
    filing.move(clinic, stored.id, to.patient.id, "Swapped", "operator")


@pytest.mark.parametrize("is_moved", [True, False], ids=["moved", "withdrawn"])
def test_link_shows_nobody_once_its_ecg_has_left_the_patient_but_takes_an_answer(clinic, app, ada, bo, is_moved):
    stored = judged_day(clinic, ada)
    ticket, specialist = escalated(clinic, stored, note="Ada fainted"), app.test_client()
    link = link_for(clinic, ticket.referrals[0]).removeprefix(clinic.settings.portal_url)
    assert {specialist.get(f"{link}/{route}").status_code for route in ROUTES[:2]} == {200}
    move(clinic, stored, bo) if is_moved else filing.withdraw(clinic, stored.id, "A bench test", "admin")

    page = specialist.get(link)
    assert "Do not act on it for that patient" in words(page)
    assert not re.search(r"\b(Bo|Ada|ECG strip)\b", page.text)
    assert {specialist.get(f"{link}/{route}").status_code for route in ROUTES} == {410}
    assert specialist.post(link, data={"action": "answer", "text": "This is VT."}).status_code == 303
    assert current(clinic, stored).answer_unread == is_moved


def test_specialist_and_staff_hear_of_the_move_and_nobody_else_is_asked(clinic, mailbox, ada, bo):
    clinic, stored, study = mailbox.serve(clinic), judged_day(clinic, ada), ordered(clinic, bo)
    user_in_role(clinic, "operator", email="desk@example.org")
    line_up(clinic, "heart", "next")
    escalated(clinic, stored, urgent=True)
    deliver_now(clinic)
    escalated(clinic, stored)
    move(clinic, stored, bo)
    clinic.now.advance(hours=2)
    chase(clinic)
    deliver_now(clinic)
    assert [(*mail.recipients, mail["Subject"]) for mail in mailbox.mails[1:]] == [
        ("heart@example.org", "WITHDRAWN: ECG for review #1"),
        ("desk@example.org", "ECG ticket #1 is about ECG that was moved or withdrawn"),
        ("desk@example.org", "ECG ticket #2 is about ECG that was moved or withdrawn"),
    ]
    assert not any("Bo" in text_of(mail) for mail in mailbox.mails)
    assert content_of(clinic, study).notifications == []


def test_ticket_in_the_earlier_patients_name_is_not_the_next_ones_and_is_erased_with_them(any_clinic):
    clinic = any_clinic
    ada, bo = enrol(clinic, "Ada Lovelace"), enrol(clinic, "Bo Other", "NB2")
    stored = judged_day(clinic, ada)
    advance_ticket(clinic, escalated(clinic, stored, note="Ada fainted").id, "answered", "Dr", "Admit Ada.", "dr")
    move(clinic, stored, bo)
    clinic.now.advance(minutes=1)
    escalated(clinic, stored, note="Bo fainted")
    with clinic.db.read() as session:
        rows = patient_rows(session, bo.patient.id)
    assert ("Ada" in str(rows), "Bo fainted" in str(rows)) == (False, True)
    erase_patient(clinic, ada.patient.id, "Ada Lovelace", "admin")
    with clinic.db.read() as session:
        assert [ticket.note for ticket in session.query(Ticket)] == ["Bo fainted"]


def test_ticket_stays_its_patients_when_the_ecg_comes_back_and_the_other_is_erased(any_clinic):
    clinic = any_clinic
    ada, bo = enrol(clinic, "Ada Lovelace"), enrol(clinic, "Bo Other", "NB2")
    stored = judged_day(clinic, ada)
    advance_ticket(clinic, escalated(clinic, stored, note="Ada fainted").id, "answered", "Dr", "Admit Ada.", "dr")
    for to in (bo, ada):
        clinic.now.advance(minutes=1)
        move(clinic, stored, to)
    erase_patient(clinic, bo.patient.id, "Bo Other", "admin")
    with clinic.db.read() as session:
        assert [ticket.note for ticket in session.query(Ticket)] == ["Ada fainted"]
        assert "Admit Ada." in str(patient_rows(session, ada.patient.id))


def test_erasure_takes_moved_strips_out_of_the_withdrawn_study_report_and_its_mail(clinic, mailbox, client_as, ada, bo):
    clinic = with_settings(mailbox.serve(clinic), short_day_hours=1 / 60)
    study = ordered(clinic, ada, 2, referrer_email="gp@example.org")
    _, wrong = (judged_day(clinic, ada, day=nth(number)) for number in (1, 2))
    signed(clinic, study, "Two quiet days.")
    deliver_now(clinic)
    move(clinic, wrong, bo)
    clinic.now.advance(minutes=1)
    signed(clinic, study, "One quiet day.")
    deliver_now(clinic)
    amended = report_pdf(clinic, study.id)

    erase_patient(clinic, bo.patient.id, "Bo", "admin")
    with clinic.db.read() as session:
        assert {piece.report_id for piece in session.query(SignedStudyPiece)} == {2}
        assert [one.name for one in session.query(Attachment)] == ["study_1_version_2.pdf"]
    with pytest.raises(NotFoundError, match="only its words remain"):
        signed_file(clinic, numbered_version(clinic, study.id, 1))
    assert (report_pdf(clinic, study.id), list(find_faults(clinic))) == (amended, [])
    assert "who has been erased. It concluded: Two quiet days." in words(client_as("clinician").get("/studies/1"))


def test_erasure_reaches_a_days_report_that_showed_seconds_lent_by_a_move(clinic, ada, bo):
    own, lent = judged_day(clinic, ada), store_day(clinic, bo, spikes(180), day=nth(1))
    move(clinic, lent, ada)
    judge(clinic, own, with_pause(180))
    signing.sign(clinic, own.id, "doctor", current(clinic, own).version, "review", "As shown.")
    filing.restore(clinic, lent.id, "It was Bo's", "admin")
    erase_patient(clinic, bo.patient.id, "Bo", "admin")
    with clinic.db.read() as session:
        assert [version.is_emptied for version in signed_reports.versions(session, own.id)] == [True]
