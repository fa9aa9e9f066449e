"""A study's limit, from the recorder's bytes through pieces and the night to the contact's mail. Synthetic ECG."""

from datetime import timedelta

import pytest

from classifier.limits import Limits
from classifier.result import Correction
from classifier.study_limits import StudyLimits
from clinic.patients.editing import set_limits
from clinic.review.corrections import correct
from tests.at_home import Home
from tests.browsing import user_in_role
from tests.clinics import with_settings
from tests.studies import ordered
from tests.timelines import MIDNIGHT, MORNING, agent_file, work_off, worn
from tests.uploading import ftp_server
from warehouse import outbox, recordings


def test_short_pause_is_told_to_the_contact_from_its_piece_and_not_again_at_night(clinic, ada, mailbox, tmp_path):
    user_in_role(clinic, "operator", email="operator@example.org")
    clinic.now.set(MORNING)
    clinic = mailbox.serve(clinic)
    ordered(clinic, ada, limits={"pause_s": 3}, contacts=["gp@example.org"])

    def told():
        return [(*mail.recipients, mail["Subject"]) for mail in mailbox.mails if "finding" in mail["Subject"]]

    with ftp_server(clinic):
        home = Home(clinic, ada, tmp_path / "agent")
        home.wear(worn(270, pause=(100, 104)).millivolts()[0])
        assert told() == [("gp@example.org", "Unconfirmed ECG finding at a study's limit: Pause, 4.0 s")]
        home.wait(seconds=(MIDNIGHT + timedelta(hours=2.5) - clinic.now()).total_seconds())
        home.capture.close()
    with clinic.db.read() as session:
        day = recordings.get_recording(session, 1)
    assert (day.is_running, ",pause," in day.finding_codes, len(told())) == (False, True, 1)


def told_to(clinic, address):
    with clinic.db.read() as session:
        return [one.subject for one in outbox.list_messages(session, ["waiting"]) if one.recipient == address]


@pytest.mark.parametrize("raised", ["for the clinic", "for the patient", "before the order"])
def test_no_other_limit_for_a_pause_blinds_a_studys(ward, ada, raised):
    def order():
        ordered(ward.clinic, ada, limits={"pause_s": 3}, contacts=["gp@example.org"])

    if raised != "before the order":
        order()
    if raised == "for the clinic":
        ward.clinic = with_settings(ward.clinic, limits=Limits(pause_s=5))
    else:
        set_limits(ward.clinic, ada.patient.id, {"pause_s": "5"}, "doctor")
    ward.send("http", ada, agent_file(worn(100, pause=(50, 54)), MORNING))
    if raised == "before the order":
        assert ward.lengths_s("pause") == []
        order()
        work_off(ward.clinic)
    assert told_to(ward.clinic, "gp@example.org") == ["Unconfirmed ECG finding at a study's limit: Pause, 4.0 s"]

    (day,) = ward.recordings()
    correct(ward.clinic, day.id, day.revision, "operator", Correction("noise", 5, 8))
    assert ward.lengths_s("pause") == [pytest.approx(4, abs=0.1)]


def test_clinics_limit_for_a_pause_does_not_hide_one_that_is_urgent_for_the_patient(ward, ada):
    set_limits(ward.clinic, ada.patient.id, {"urgent_pause_s": "3.5"}, "doctor")
    ward.clinic = with_settings(ward.clinic, limits=Limits(pause_s=5))
    ward.send("http", ada, agent_file(worn(100, pause=(50, 54)), MORNING))
    assert [mail.subject for mail in ward.urgent_mails()] == ["URGENT, unconfirmed ECG finding: Long pause"]


def test_limit_for_the_rate_of_af_has_short_af_listed_and_never_raises_a_limit():
    lax, strict = Limits(af_s=600), Limits(af_s=10, pause_s=2)
    assert [StudyLimits(**{name: 80}).within_reach(lax).af_s for name in ("af_fast_bpm", "af_slow_bpm")] == [30, 30]
    assert StudyLimits(vt_beats=3).within_reach(lax) == lax
    assert StudyLimits(af_fast_bpm=150, pause_s=4).within_reach(strict) == strict
