"""From serial bytes, through the agent and FTPS, to the alert and the worklist within minutes. The ECG is synthetic."""

import io
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from classifier import pipeline
from classifier.vocabulary import FindingCode
from clinic.maintenance.verify import find_faults
from clinic.patients import editing
from clinic.recordings import analysis, filing, screening, today
from clinic.recordings.intake import load_upload
from clinic.review import reviewing
from clinic.studies.reporting import report_pdf
from ftp_ingest.joining import join_pieces
from patient_agent import spool, uploader
from recording import dayfile
from recording.model import GAP, Recording
from recording.readers.dayfile import read_dayfile
from tests.at_home import TICK_S, Home
from tests.browsing import user_in_role, words
from tests.classifier.danger.hearts import jolt_then_quiet, quiet, vf
from tests.classifier.rhythm.drawn import drawn
from tests.clinics import with_settings
from tests.judged import pages_of
from tests.mailbox import text_of
from tests.modems import SimulatedModem
from tests.reviewing import current
from tests.studies import ordered
from tests.timelines import DAY, FS_HZ, MIDNIGHT, MORNING, Ward, agent_file, on_each_database, work_off, worn
from tests.uploading import ftp_server
from tests.wearing import uploads
from warehouse.standing import Standing, standing_of
from warehouse.statistics import count_findings
from warehouse.tables.patients import Patient


@cache
def beating(seconds, **events):
    return worn(seconds, **events).millivolts()[0]


def loose(seconds):
    return np.full(seconds * FS_HZ, np.nan)


class Staff(Ward):
    """What the people at the clinic see and do."""

    def __init__(self, clinic, app, client_as, mailbox):
        super().__init__(clinic, app, client_as)
        self.mailbox, self.operator = mailbox, client_as("operator")

    @property
    def alerts(self):
        subjects = (mail["Subject"] for mail in self.mailbox.mails if mail.recipients == ["operator@example.org"])
        return [subject.split(": ")[-1] for subject in subjects if "URGENT" in subject]

    @property
    def day(self):
        (stored,) = self.recordings()
        return current(self.clinic, stored)

    @property
    def standings(self):
        return [standing_of(stored, 0) for stored in self.recordings()]

    @property
    def is_on_worklist(self):
        page = self.operator.get("/").text
        return any(f'/recordings/{stored.id}"' in page and stored.needs_review for stored in self.recordings())

    def open(self):
        self.operator.get(f"/recordings/{self.day.id}")
        work_off(self.clinic)
        return words(self.operator.get(f"/recordings/{self.day.id}"))

    def review(self, verdict):
        self.open()
        told = {"version": self.day.version, "verdict": verdict, "reason": "Phoned the patient."}
        answer = self.operator.post(f"/recordings/{self.day.id}/review", data=told)
        assert answer.status_code == 200, answer.text


@pytest.fixture
def staff(clinic, app, client_as, mailbox):
    user_in_role(clinic, "operator", email="operator@example.org", phone="+447700900123")
    clinic.now.set(MORNING)
    return Staff(mailbox.serve(clinic), app, lambda role: client_as(role), mailbox)


@pytest.fixture
def home(staff, ada, tmp_path):
    """The events below are placed around pieces that end at 10, 250 and 490 s."""
    with ftp_server(with_settings(staff.clinic, ftp={"piece_every_s": 240})):
        home = Home(staff.clinic, ada, tmp_path / "agent")
        yield home
        home.capture.close()


def until_the_night(home, staff):
    home.wait(seconds=(MIDNIGHT + timedelta(hours=2.5) - home.clinic.now()).total_seconds())
    staff.operator = staff.client_as("operator")


def send_piece(home, mv, start, name="2026-03-01_piece_0a-0.nbd", excerpt=True, serial="NB0001"):
    data = agent_file(Recording.from_millivolts(mv, FS_HZ), start, excerpt=excerpt, serial=serial)
    with uploader.connected(home.config) as ftp:
        uploader.deliver_piece(ftp, data, name)


@on_each_database
def test_eight_minutes_of_vf_alert_once_within_five_minutes_and_not_again_at_night(home, staff):
    heard_at = []
    with SimulatedModem() as modem:
        home.clinic = with_settings(home.clinic, sms={"port": modem.port})
        home.wear(beating(260), vf(480), after_each_tick=lambda: staff.alerts and heard_at.append(home.clinic.now()))
    assert heard_at[0] - MORNING - timedelta(seconds=260) < timedelta(minutes=5)
    assert staff.alerts == ["Ventricular fibrillation or flutter"]
    assert modem.text.count("URGENT") == 1
    assert "from 2026-03-01 08:04:1" in text_of(staff.mailbox.mails[0])
    assert staff.is_on_worklist and staff.standings == [Standing.URGENT] and staff.day.is_running
    staff.review("urgent")
    assert staff.lengths_s("vf") == [pytest.approx(470, abs=5)]  # opening it has brought the analysis up to date
    until_the_night(home, staff)
    assert (len(staff.alerts), staff.is_on_worklist, staff.day.is_running) == (1, True, False)
    assert staff.lengths_s("vf") == [pytest.approx(480, abs=5)]
    assert [upload.name.split("_")[1] for upload in uploads(staff.clinic)] == ["day"]
    assert len(list(staff.clinic.home.glob("originals/*/*"))) == 1 and not list(find_faults(staff.clinic))


def test_by_default_a_vt_that_just_misses_one_piece_alerts_with_the_next_within_five_minutes(staff, ada, tmp_path):
    onset_s, heard_at = TICK_S + staff.clinic.settings.ftp.piece_every_s - 28, []
    with ftp_server(staff.clinic):
        home = Home(staff.clinic, ada, tmp_path / "agent")
        ecg = beating(onset_s + 300, vt=(onset_s, onset_s + 40), vt_bpm=140)
        home.wear(ecg, after_each_tick=lambda: staff.alerts and heard_at.append(home.clinic.now()))
        home.capture.close()
    assert 60 < (heard_at[0] - MORNING).total_seconds() - onset_s < 300


def test_quiet_day_can_be_opened_but_is_neither_listed_nor_normal_nor_analysed_for_each_piece(home, staff, ada):
    home.wear(beating(500))
    assert len(uploads(staff.clinic)) == 3
    assert (staff.day.analysis, staff.is_on_worklist, staff.alerts) == (None, False, [])
    assert "Still recording: ECG up to 08:08" in staff.open()
    assert (staff.day.triage, staff.standings, staff.is_on_worklist) == ("normal", [Standing.RUNNING], False)
    assert (staff.status()["Ada"]["state"], staff.status()["Ada"]["triage"]) == ("incomplete", None)
    reviewing.reopen(staff.clinic, staff.day.id, "operator")
    no_short_days = with_settings(staff.clinic, short_day_hours=0)
    assert reviewing.sign_off_normal(no_short_days, {staff.day.id: staff.day.revision}, "operator") == 0
    reading = today.latest_reading(staff.clinic, ada.patient.id)
    assert (reading.summary.rhythm, f"{reading.at:%H:%M}") == ("sinus", "08:08")
    until_the_night(home, staff)
    assert staff.standings == [Standing.NORMAL]
    assert np.array_equal(staff.counts(staff.day), Recording.from_millivolts(beating(500), FS_HZ).counts()[0])


@pytest.mark.parametrize(
    ("event", "alert"),
    [({"vt": (225, 265)}, "Sustained ventricular tachycardia"), ({"pause": (244, 252)}, "Long pause")],
)
def test_event_that_is_urgent_in_neither_of_two_pieces_alerts(home, staff, event, alert):
    home.wear(beating(500, **event))
    assert staff.alerts == [alert]


def test_very_slow_rate_alerts_though_the_ecg_drops_out_every_two_seconds(home, staff):
    qrs_s = np.arange(1, 300, 60 / 25)
    mv = drawn(qrs_s - 0.16, qrs_s, 300)[0].millivolts()[0]
    mv[np.arange(len(mv)) / FS_HZ % 1.7 < 0.3] = np.nan
    home.wear(mv)
    assert staff.alerts == ["Extreme bradycardia"]


def test_event_across_midnight_alerts_once_for_the_day_in_which_it_starts(home, staff):
    home.clinic.now.set(MIDNIGHT - timedelta(seconds=150))
    home.wear(beating(260, vt=(130, 170)))
    assert staff.alerts == ["Sustained ventricular tachycardia"]
    assert staff.standings[0] == Standing.URGENT and not staff.recordings()[1].needs_review
    reviewing.mark_reviewed(
        staff.clinic, (one := current(staff.clinic, staff.recordings()[0])).id, "op", one.version, "urgent"
    )
    home.wait(hours=3)
    assert (len(staff.alerts), [one.is_running for one in staff.recordings()]) == (1, [False, True])
    assert staff.summary(staff.recordings()[0]).findings[0].code == FindingCode.VT_SUSTAINED


def test_asystole_that_is_taken_for_an_artefact_and_goes_on_alerts_again_and_then_no_more(home, staff):
    def dismiss_the_first():
        if staff.alerts and staff.day.verdict is None:
            staff.review("no_alert")

    home.wear(beating(235), quiet(750), after_each_tick=dismiss_the_first)
    assert staff.alerts == ["Long pause", "Long pause"]
    assert staff.is_on_worklist and staff.standings == [Standing.URGENT]


def test_collapse_that_may_be_an_artefact_is_listed_for_a_person_and_wakes_nobody(home, staff):
    home.wear(beating(150), jolt_then_quiet(110))
    assert (staff.is_on_worklist, staff.standings, staff.alerts) == (True, [Standing.REVIEW], [])


def test_vf_just_before_the_electrodes_come_off_alerts(home, staff):
    home.wear(beating(100), vf(20), loose(150))
    assert staff.alerts == ["Ventricular fibrillation or flutter"]


@on_each_database
def test_day_whose_computer_dies_is_analysed_and_listed_with_every_piece_kept(home, staff):
    home.wear(beating(260))
    home.is_online = False
    for hours, standing in ((18, Standing.RUNNING), (1, Standing.INCOMPLETE)):
        home.wait(hours=hours)
        home.let_the_clinic_work()
        assert staff.standings == [standing]
    staff.operator = staff.client_as("operator")
    assert staff.is_on_worklist and "Incomplete: the day's whole file has not arrived" in staff.open()
    assert len(list(staff.clinic.home.glob("originals/*/*"))) == len(uploads(staff.clinic)) == 2
    join_pieces(staff.clinic.inbox)
    (joined,) = uploads(staff.clinic)
    assert np.array_equal(read_dayfile(staff.clinic.inbox.original(joined.sha256)).counts()[0], staff.counts(staff.day))


def test_vf_before_a_power_cut_is_sent_when_the_computer_starts_again(home, staff):
    home.wear(beating(100), vf(30))
    home.switch_on()
    assert staff.alerts == []
    home.wait(minutes=5)
    assert staff.alerts == ["Ventricular fibrillation or flutter"]


def test_burst_after_hours_offline_is_screened_in_order_and_stored_once(home, staff, monkeypatch):
    monkeypatch.setattr("patient_agent.pieces.MOST_RECORDS", 25)
    home.is_online = False
    home.wear(beating(420, vt=(180, 220)))
    home.wait(hours=5)
    home.is_online = True
    home.wait(seconds=1)
    assert (len(uploads(staff.clinic)), staff.alerts) == (5, ["Sustained ventricular tachycardia"])
    (home.folder / "pieces.json").write_text("\0\0")
    monkeypatch.undo()
    home.switch_on()
    home.wait(seconds=1)
    assert (len(uploads(staff.clinic)), len(staff.alerts), staff.day.recorded_s) == (6, 1, 420)


@pytest.mark.parametrize("order", [(2, 1, 0), (0, 2, 2, 1)])
def test_pieces_out_of_order_or_repeated_give_one_day_and_one_alert(home, staff, order):
    thirds = np.split(beating(360, vt=(220, 260)), 3)
    home.clinic.now.advance(hours=1)
    for number in order:
        send_piece(home, thirds[number], MORNING + timedelta(seconds=120 * number))
        home.let_the_clinic_work()
    assert (staff.alerts, staff.day.recorded_s) == (["Sustained ventricular tachycardia"], 360)


def test_edge_of_a_piece_or_a_missing_piece_invents_no_pause(home, staff):
    slow, cuts = worn(400, 4).millivolts()[0], np.cumsum([0, 1300, 26_031, 20_077, 777, 25_111, 9000])
    home.clinic.now.advance(hours=1)
    for first, end in np.delete(np.column_stack([cuts[:-1], cuts[1:]]), [3], axis=0).tolist():
        send_piece(home, slow[first:end], MORNING + timedelta(seconds=first / FS_HZ))
        home.let_the_clinic_work()
    assert (staff.alerts, staff.day.alarms, staff.standings) == ([], None, [Standing.RUNNING])


def test_graver_problem_alerts_and_so_does_the_same_once_it_was_dealt_with(home, staff):
    run = beating(250, vt=(100, 140))
    home.wear(run, beating(240), run)
    assert staff.alerts == ["Sustained ventricular tachycardia"]
    staff.review("urgent")
    home.wear(beating(240))
    assert not staff.is_on_worklist
    home.wear(run[: 140 * FS_HZ], beating(100), beating(20), vf(240))
    assert staff.alerts[1:] == ["Sustained ventricular tachycardia", "Ventricular fibrillation or flutter"]
    assert staff.is_on_worklist


def test_quiet_piece_overtakes_no_review_but_a_second_run_does(home, staff):
    home.wear(beating(250, vt=(100, 140)))
    seen = staff.day.version
    home.wear(beating(240))
    assert staff.day.version == seen
    home.wear(beating(250, vt=(100, 140)))
    assert staff.day.version != seen and len(staff.alerts) == 1
    assert "2 episodes" in staff.open()


def test_day_signed_while_running_is_not_normal_and_its_signature_covers_no_later_piece(home, staff):
    home.wear(beating(250))
    staff.open()
    staff.sign(staff.day, "normal")
    assert staff.is_signed(staff.day) and staff.standings == [Standing.RUNNING]
    home.wear(beating(240))
    assert not staff.is_signed(staff.day) and not staff.is_on_worklist
    home.wear(beating(100), vf(150))
    assert (len(staff.alerts), staff.standings, staff.is_on_worklist) == (1, [Standing.URGENT], True)


def test_alert_that_the_whole_day_does_not_show_stays_urgent_until_a_person_judges_it(home, staff, monkeypatch):
    other_reading = pipeline.analyze(worn(250))
    monkeypatch.setattr(analysis.Analyzer, "analyze", lambda *_: other_reading)
    home.wear(beating(250, vt=(100, 140)))
    until_the_night(home, staff)
    assert (len(staff.alerts), staff.standings) == (1, [Standing.URGENT])
    assert "Earlier alert, not found again: Sustained ventricular tachycardia" in staff.open()
    told = {"revision": staff.day.revision, "action": "reject_finding", "value": "earlier_alert", "reason": "Artefact"}
    assert staff.operator.post(f"/recordings/{staff.day.id}/corrections", data=told).status_code == 200
    reviewing.analyze_again(staff.clinic, staff.day.id, "operator")
    home.let_the_clinic_work()
    assert (staff.standings, staff.day.triage) == ([Standing.DOWNGRADED], "normal")


def test_kill_between_storing_and_screening_loses_no_alert(home, staff, monkeypatch):
    def die(*_):
        raise SystemExit

    home.clinic_works = False
    home.wear(beating(100), vf(155))
    load_upload(staff.clinic, 1)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(screening, "screen", die)
        load_upload(staff.clinic, 2)
    assert staff.day.recorded_s > 240 and staff.day.alarms is None
    home.clinic.now.advance(seconds=staff.clinic.settings.jobs.time_limit_s)
    home.let_the_clinic_work()
    assert staff.alerts == ["Ventricular fibrillation or flutter"]


@pytest.mark.parametrize(
    ("broken", "standing"), [(["screen"], Standing.URGENT), (["screen", "analyze"], Standing.FAILED)]
)
def test_screening_that_fails_is_announced_and_the_whole_day_is_analysed(home, staff, monkeypatch, broken, standing):
    user_in_role(staff.clinic, "administrator", email="admin@example.org")
    for name in broken:
        monkeypatch.setattr(analysis.Analyzer, name, lambda *_: 1 / 0)
    home.wear(beating(100), vf(155))
    assert (staff.standings, staff.is_on_worklist, len(staff.alerts)) == ([standing], True, standing == Standing.URGENT)
    assert sum("could not be screened" in text_of(mail) for mail in staff.mailbox.mails) == 1


def test_finding_of_a_running_day_that_was_only_opened_does_not_count_as_reviewed(home, staff):
    home.wear(beating(260, pause=(70, 74)))
    staff.open()
    with staff.clinic.db.read() as session:
        counts = count_findings(session, DAY, DAY)
    assert (counts.found["pause"], counts.reviewed["pause"], staff.is_on_worklist) == (1, 0, False)


def test_symptom_lists_a_running_day_at_once(home, staff):
    home.wear(beating(130, pause=(70, 74)), presses_s=(50,))
    assert (staff.alerts, staff.is_on_worklist, staff.day.is_running) == (["Symptom with an arrhythmia"], True, True)


def test_ecg_from_the_recorders_memory_alerts_for_yesterday_which_is_then_analysed_once(home, staff):
    whole = beating(400, vt=(180, 220))
    home.wear(whole[: 150 * FS_HZ], loose(100), whole[250 * FS_HZ :])
    until_the_night(home, staff)
    staff.sign(staff.day)
    header = next(dayfile.records(io.BytesIO(next(home.folder.glob("sent/*.nbd")).read_bytes())))[1]
    missed = Recording.from_millivolts(whole, FS_HZ).counts()[0].tolist()
    for first in (150 * FS_HZ, 200 * FS_HZ):
        block = dayfile.block(8 * 3600 * FS_HZ + first, missed[first : first + 50 * FS_HZ])
        spool.write_finished(home.folder / f"{spool.new_name(DAY, 'late')}.nbd", [header, block])
        home.wait(minutes=1)
    assert (staff.alerts, staff.is_signed(staff.day)) == (["Sustained ventricular tachycardia"], False)
    home.wait(minutes=31)
    assert (staff.day.is_running, staff.day.cut_at_sample, len(staff.alerts)) == (False, None, 1)
    assert (staff.counts(staff.day) != GAP).all() and len(uploads(staff.clinic)) == 3
    for _ in range(2):
        join_pieces(staff.clinic.inbox)
    _, joined = uploads(staff.clinic)
    assert len(list(staff.clinic.home.glob("originals/*/*"))) == 2 and not list(find_faults(staff.clinic))
    assert (
        read_dayfile(staff.clinic.inbox.original(joined.sha256)).counts()[0].tolist()
        == missed[150 * FS_HZ : 250 * FS_HZ]
    )


def test_pieces_follow_a_running_day_that_was_moved_and_alert_under_the_new_name(home, staff, bo):
    home.wear(beating(250))
    filing.move(staff.clinic, staff.day.id, bo.patient.id, "Recorders swapped", "operator")
    home.wear(beating(100), vf(150))
    assert (staff.day.patient_id, len(staff.alerts)) == (bo.patient.id, 1)
    until_the_night(home, staff)
    assert (staff.day.patient_id, staff.day.is_running, len(staff.alerts)) == (bo.patient.id, False, 1)


def test_nightly_only_reaches_an_installed_agent_and_so_does_its_end(home, staff, ada):
    def set_nightly_only(wanted):
        with staff.clinic.db.read() as session:
            version = editing.version_of_details(session.get(Patient, ada.patient.id))
        editing.save_details(staff.clinic, ada.patient.id, version, {"nightly_only": wanted}, "operator")
        home.wait(minutes=30)

    home.wear(beating(20))
    set_nightly_only(True)
    sent = len(uploads(staff.clinic))
    home.wear(beating(260))
    assert len(uploads(staff.clinic)) == sent
    set_nightly_only(False)
    assert staff.day.recorded_s == pytest.approx(280, abs=0.1)


def test_computer_whose_clock_is_hours_ahead_still_alerts_and_bad_pieces_fill_no_quarantine(home, staff):
    send_piece(home, np.r_[beating(100), vf(30)], MORNING + timedelta(hours=5))
    for minutes in range(3):
        send_piece(home, beating(20), MORNING + timedelta(minutes=minutes), serial="NB0009")
    home.let_the_clinic_work()
    assert len(staff.alerts) == 1
    assert [one.dismissed_at is None for one in uploads(staff.clinic) if one.state == "rejected"] == [
        False,
        False,
        True,
    ]


def test_symptom_excerpt_of_a_released_agent_is_listed_at_once_and_not_called_broken(home, staff):
    signal = replace(worn(90), marks=())
    with uploader.connected(home.config) as ftp:
        assert ftp.voidcmd('SITE STATUS {"version": 1, "state": "recording"}').startswith("200 ")
        excerpt = agent_file(signal, MORNING, excerpt=True, symptoms_s=(80,))
        uploader.deliver(ftp, io.BytesIO(excerpt), "2026-03-01_symptom_0a0a0a.nbd")
    home.let_the_clinic_work()
    page = staff.open()
    assert staff.is_on_worklist and not staff.day.is_running
    assert "the day's whole file has not arrived" in page and "broke off" not in page and "ends early" not in page


def test_study_names_an_alert_that_the_analysis_of_its_running_day_has_not_reached(home, staff, ada):
    study = ordered(staff.clinic, ada, first=DAY)
    home.wear(beating(260, pause=(200, 208)), beating(200), vf(60), beating(200))
    assert len(staff.alerts) == 2 and "vf" not in [finding.code for finding in staff.day.analysis.findings]
    pages = words(staff.operator.get(f"/studies/{study.id}")), pages_of(report_pdf(staff.clinic, study.id))[0]
    assert ["not in these figures yet: Ventricular fibrillation" in page for page in pages] == [True, True]
    assert "none found so far" in pages[0]
