"""From serial bytes to the call list, where the ECG stops, does not arrive or is misdated. The ECG is synthetic."""

import io
from datetime import timedelta

import pytest

from clinic.patients.troubles import current_troubles
from patient_agent import uploader
from recording.guesses import DOUBTED_TIME
from tests.browsing import words
from tests.classifier.danger.hearts import jolt_then_quiet, vf
from tests.mailbox import text_of
from tests.portal.review import test_call_now
from tests.portal.timeline.test_running_days import beating, home, loose, staff
from tests.timelines import MORNING, agent_file, worn
from tests.wearing import uploads
from warehouse.standing import Standing

__all__ = ["home", "staff"]
VF = "Ventricular fibrillation or flutter"


def to_call(staff):
    with staff.clinic.db.read() as session:
        return [trouble.title for trouble in current_troubles(staff.clinic, session).to_call]


def test_electrodes_that_come_off_after_vf_lead_the_call_list_at_once_until_it_is_set_aside(home, staff):
    other = test_call_now.Home(staff.clinic, "Bo Silent", "NB0002")
    other.reports(MORNING - timedelta(hours=1), MORNING, "recorder_silent")
    home.wear(beating(100), vf(20), loose(150))
    assert to_call(staff) == [f"Electrodes loose, just after: {VF}", "Recorder silent"]
    page = staff.operator.get("/missing")
    assert f"Just after: {VF}" in words(page) and "They may have collapsed" in words(page)
    assert f"/recordings/{staff.day.id}?at=2026-03-01T08:01:" in page.text
    staff.review("no_alert")
    assert to_call(staff) == ["Recorder silent"]


def test_computer_that_stops_at_bedtime_after_a_suspect_episode_is_not_off_as_usual(home, staff):
    home.clinic.now.set(MORNING + timedelta(hours=14))
    home.wear(beating(150), jolt_then_quiet(110))
    assert to_call(staff) == []
    for minutes in (15, 300):
        home.clinic.now.advance(minutes=minutes)
        assert to_call(staff) == ["Computer silent, just after: Possible VT, VF, asystole or artefact"]


def test_stop_long_after_an_episode_is_an_ordinary_one(home, staff):
    home.wear(beating(100), vf(20), beating(130))
    home.clinic.now.advance(minutes=20)
    home.wear(beating(20))
    home.wait(minutes=4)
    assert to_call(staff) == []
    home.wait(minutes=45)
    assert to_call(staff) == ["Recorder silent"]


def test_setting_a_fast_clock_right_hides_no_silence_and_puts_no_old_episode_before_it(home, staff):
    home.clock_ahead_s = 5 * 3600
    home.wear(beating(100), vf(20), beating(130))
    home.clinic.now.advance(minutes=30)
    home.wear(beating(20))
    home.clock_ahead_s = 0
    for _ in range(3):
        home.wait(minutes=25)
    assert (staff.alerts, to_call(staff)) == ([VF], ["Recorder silent"])


def test_agent_that_says_it_records_while_no_ecg_arrives_is_listed(home, staff, monkeypatch):
    def blocked(*_, **__):
        raise TimeoutError

    def record_for(minutes):
        for _ in range(minutes // 10):
            home.clinic.now.advance(minutes=10)
            home.wear(beating(20))

    record_for(50)
    assert to_call(staff) == []
    with monkeypatch.context() as firewall:
        firewall.setattr("ftplib.FTP_TLS.ntransfercmd", blocked)
        firewall.setattr("patient_agent.uploader.deliver_piece", blocked)
        record_for(50)
    assert to_call(staff) == ["ECG not arriving"]
    record_for(10)
    assert to_call(staff) == []


@pytest.mark.parametrize(
    ("hours", "said", "is_filed"), [(5, "5 h ahead", True), (-5, "5 h behind", True), (96, "4 days ahead", False)]
)
def test_vf_on_a_wrong_clock_alerts_and_says_so_and_the_day_is_not_lost(home, staff, hours, said, is_filed):
    home.clock_ahead_s = hours * 3600
    home.wear(beating(100), vf(20), loose(150), presses_s=(95,))
    assert VF in staff.alerts and {upload.state for upload in uploads(staff.clinic)} == {"loaded"}
    assert all(DOUBTED_TIME in " ".join(text_of(mail).split()) for mail in staff.mailbox.mails)
    assert f"clock was about {said}" in staff.open()
    assert (staff.day.patient_id is not None, staff.is_on_worklist) == (is_filed, True)
    assert to_call(staff) == [f"Electrodes loose, just after: {VF}"]
    staff.review("no_alert")
    assert to_call(staff) == ["Clock wrong"]
    home.clinic.now.advance(hours=28)
    home.let_the_clinic_work()
    assert not staff.day.is_running


def test_alert_says_that_a_clock_has_gone_wrong_since_the_day_began(home, staff):
    home.wear(beating(20))
    home.clock_ahead_s = 1800
    home.wear(beating(100), vf(20), loose(150))
    assert DOUBTED_TIME in " ".join(text_of(staff.mailbox.mails[0]).split())


def test_symptom_from_a_released_agent_whose_clock_is_ahead_is_analysed(home, staff):
    excerpt = agent_file(worn(90, pause=(70, 78)), MORNING + timedelta(hours=3), excerpt=True, symptoms_s=(80,))
    with uploader.connected(home.config) as ftp:
        uploader.deliver(ftp, io.BytesIO(excerpt), "2026-03-01_symptom_0a0a0a.nbd")
    home.let_the_clinic_work()
    assert staff.standings == [Standing.URGENT] and "clock was over an hour ahead" in staff.open()
