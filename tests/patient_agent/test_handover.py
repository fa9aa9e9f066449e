"""A loaned computer and its recorder pass from Ada to Ben on one day, while her last ECG is unsent. It is synthetic."""

import io
import os
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from clinic.devices import credentials, stock
from hw.synthetic import synthetic_ecg
from jobs import message_round
from nightbeat.replay import record_days
from patient_agent import handover, spool
from patient_agent.agent import only_agent
from patient_agent.config import parse_config
from patient_agent.exports.watch import STILL_LOOKS, FolderWatch
from patient_agent.upload_schedule import UploadSchedule
from reports.exports.edf import write_edf
from tests.browsing import user_in_role
from tests.clinics import enrol
from tests.mailbox import text_of
from tests.timelines import work_off
from tests.uploading import daily_rows, ftp_server, logged_in
from tests.wearing import START, config_text, uploads
from warehouse.tables.recordings import StoredRecording

LATER = START + timedelta(hours=4)


class Loan:
    def __init__(self, clinic, path):
        self.clinic, self.path, self.folder = clinic, path, path / ".nightbeat-agent" / "NB0001"
        self.ada, self.ben = enrol(clinic, timezone="UTC"), enrol(clinic, "Ben", "NB0002", timezone="UTC")

    def download(self):
        return credentials.renew(self.clinic, self.ada.device.id, "operator").agent_config(self.clinic)

    def hand_to_ben(self):
        stock.take_back(self.clinic, self.ada.device.id, self.ada.patient.id, START.date() - timedelta(1), "operator")
        return stock.assign(self.clinic, "NB0001", self.ben.patient.id, START.date(), "operator").agent_config(
            self.clinic
        )

    def record(self, rhythm, start, seconds=40):
        record_days(synthetic_ecg(rhythm, seconds), self.folder, "NB0001", self.clinic.zone, start)

    def upload(self, config):
        (self.path / "agent.toml").write_text(config)
        command = [sys.executable, "-m", "patient_agent", "upload", "--config", self.path / "agent.toml"]
        return subprocess.run(command, capture_output=True, text=True)

    def filed(self):
        """The hour at which each recording starts, and its patient."""
        work_off(self.clinic)
        with self.clinic.db.read() as session:
            return {(one.start.hour, one.patient and one.patient.name) for one in session.query(StoredRecording)}


@pytest.fixture
def loan(clinic, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with ftp_server(clinic):
        yield Loan(clinic, tmp_path)


def edf(start):
    write_edf(replace(synthetic_ecg("sinus", 20 + start.hour), start=start), file := io.BytesIO())
    return file.getvalue()


def test_last_patients_vt_alerts_from_the_inbox_and_stays_out_of_the_next_ones_day(loan, mailbox):
    loan.clinic = mailbox.serve(loan.clinic)
    user_in_role(loan.clinic, "operator", email="operator@example.org")
    assert loan.upload(loan.download()).returncode == 0
    loan.record("vt", START)
    assert loan.upload(bens := loan.hand_to_ben()).returncode == 0
    loan.record("sinus", LATER)
    assert loan.upload(bens).returncode == 0
    assert loan.filed() == {(8, None), (12, "Ben")}
    message_round.tick(loan.clinic)
    (mail,) = mailbox.mails
    assert "ventricular tachycardia" in mail["Subject"]
    assert "may be an earlier patient's" in text_of(mail) and "Ben" not in text_of(mail)


def test_day_that_was_left_open_is_not_sent_in_pieces_as_the_next_patients(loan):
    handover.take_over(parse_config(loan.download()), loan.folder)
    loan.record("sinus", START)
    (day,) = spool.waiting(loan.folder)
    day.with_suffix(spool.OPEN).write_bytes(day.read_bytes()[:-20])
    day.unlink()
    handover.take_over(config := parse_config(loan.hand_to_ben()), loan.folder)
    UploadSchedule(config, loan.folder).tick(LATER.timestamp(), {"state": "recording"})
    assert loan.filed() == {(8, None)}


@pytest.mark.parametrize("changes_hands", [False, True])
def test_after_a_released_agent_only_a_device_that_has_changed_hands_raises_the_doubt(loan, changes_hands):
    loan.record("sinus", START)
    (loan.folder / "agent.toml").write_text(config_text(loan.clinic, loan.ada))
    assert loan.upload(loan.hand_to_ben() if changes_hands else loan.download()).returncode == 0
    assert loan.filed() == {(8, None if changes_hands else "Ada Example")}


def test_new_download_for_the_same_patient_raises_no_doubt(loan):
    handover.take_over(parse_config(loan.hand_to_ben()), loan.folder)
    loan.record("sinus", START)
    assert loan.upload(loan.download()).returncode == 0
    assert loan.filed() == {(8, "Ben")}


def test_nothing_is_sent_for_the_next_patient_while_the_last_ones_agent_runs(loan):
    handover.take_over(parse_config(loan.download()), loan.folder)
    loan.record("sinus", START)
    with only_agent(loan.folder):
        done = loan.upload(loan.hand_to_ben())
    assert done.returncode == 1 and "another patient" in done.stderr and uploads(loan.clinic) == []


@pytest.mark.parametrize("device", ["the same", "another"])
def test_exports_that_lay_in_the_watched_folder_are_not_the_next_patients(loan, device):
    def watch(text, folder):
        config = replace(parse_config(text), source="folder", watch_folder=str(watched))
        handover.take_over(config, folder)
        return FolderWatch(config, watched, folder)

    def save(hour, seconds_ago):
        (path := watched / f"{hour}.edf").write_bytes(edf(START.replace(hour=hour)))
        os.utime(path, (changed_s := path.stat().st_mtime - seconds_ago, changed_s))

    (watched := loan.path / "Polar").mkdir()
    adas = watch(loan.download(), loan.folder)
    save(7, 60)
    for _ in range(STILL_LOOKS + 1):
        adas.look()
    save(8, 60)
    if device == "the same":
        bens = watch(loan.hand_to_ben(), loan.folder)
    else:
        bens = watch(config_text(loan.clinic, loan.ben, patient_id=loan.ben.patient.id), loan.folder.with_name("NB2"))
    save(12, -1)
    for _ in range(STILL_LOOKS + 1):
        bens.tick()
    assert loan.filed() == {(7, None), (8, None), (12, "Ben")}
    assert sorted(upload.name for upload in uploads(loan.clinic)) == ["12.edf", "7.edf", "8.edf"]


def test_file_that_is_on_its_way_as_the_device_changes_hands_is_not_the_next_patients(loan):
    with logged_in(loan.clinic, loan.ada) as ftp:
        with ftp.transfercmd("STOR 20260301.txt") as channel:
            channel.sendall(daily_rows(synthetic_ecg("sinus", 10).millivolts()[0]))
            loan.hand_to_ben()
            channel.unwrap()
        ftp.voidresp()
    assert loan.filed() == {(8, None)}


def test_the_first_version_of_the_record_opens(loan):
    loan.folder.mkdir(parents=True)
    (loan.folder / handover.NAME).write_bytes((Path(__file__).parents[1] / "formats" / "wearer-1.json").read_bytes())
    assert handover.handed_over_s(loan.folder) == START.timestamp()
    config = parse_config(loan.download())
    assert [handover.is_anothers(replace(config, patient_id=n), loan.folder) for n in (7, 8)] == [False, True]
