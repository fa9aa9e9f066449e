"""SIGKILL at seeded moments. NIGHTBEAT_TEST_KILLS=200 makes the long run."""

import os
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing, suppress

import numpy as np
import psutil
from sqlalchemy import select

from clinic.maintenance.verify import find_faults
from hw.synthetic import synthetic_ecg
from nightbeat.replay import record_days
from patient_agent import spool
from tests.browsing import user_in_role
from tests.clinics import NIGHTBEAT, enrol, nightbeat
from tests.mailbox import Mailbox
from tests.real_parts import is_listening, wait_until
from tests.wearing import START, config_text
from warehouse import recordings
from warehouse.samples import open_signal
from warehouse.tables.messages import Message
from warehouse.tables.recordings import StoredRecording, Upload

KILLS = int(os.environ.get("NIGHTBEAT_TEST_KILLS", 5))
VICTIMS = ("agent", "server", "loader", "analysis", "mail sender")
WORK = {"loader": Upload, "analysis": StoredRecording, "mail sender": Message}
WORN = synthetic_ecg("af", 600)
AGENT = [sys.executable, "-c", "from patient_agent.cli import main; main()"]


class Night:
    """One patient a round sends ten minutes of a first AF, which must raise one alert."""

    def __init__(self, clinic, folder, cursor):
        self.clinic, self.folder, self.server, self.chance = clinic, folder, None, random.Random(2026)
        self.in_mid_work = Counter()
        self.cursor = cursor  # the driver's own: asking through a session each millisecond would take a whole core

    def serve(self):
        if self.server is None or self.server.poll() is not None:
            self.server = subprocess.Popen([*NIGHTBEAT, "--home", self.clinic.home, "serve"], stderr=subprocess.DEVNULL)
            wait_until(lambda: is_listening(self.clinic.settings.portal.port))

    def agent(self, number):
        options = ["--config", self.folder / f"{number}.toml", "--folder", self.folder / str(number)]
        return subprocess.Popen([*AGENT, "upload", *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def busy(self, victim, enrolled):
        """The process that is doing this work for this patient right now, 0 if it is past that, else None."""
        table = WORK.get(victim, Upload)
        mine = f"device_id = {enrolled.device.id}" if table is Upload else f"patient_id = {enrolled.patient.id}"
        self.cursor.execute(f"SELECT attempts, lease_owner FROM {table.__tablename__} WHERE {mine}")
        rows = self.cursor.fetchall()
        if victim not in WORK:
            arriving = any(self.clinic.inbox.device_folder(enrolled.device.id).iterdir())
            return 0 if rows else self.server.pid if arriving else None
        attempts, owner = rows[0] if rows else (0, None)
        return None if not attempts else int(owner.split()[-2]) if owner else 0

    def round(self, number, victim):
        self.serve()
        enrolled = enrol(self.clinic, f"Patient {number}", f"NB{number}")
        (self.folder / f"{number}.toml").write_text(config_text(self.clinic, enrolled))
        record_days(WORN, self.folder / str(number), f"NB{number}", self.clinic.zone, START)
        with self.agent(number) as agent:
            deadline = time.monotonic() + 120
            while (pid := self.busy(victim, enrolled)) is None:
                assert time.monotonic() < deadline, f"the {victim} never started"
                time.sleep(0.001)
            time.sleep(self.chance.uniform(0, 0.01))
            self.in_mid_work[victim] += bool(pid and self.busy(victim, enrolled))
            ours = [process.pid for process in psutil.Process(self.server.pid).children()]
            with suppress(psutil.NoSuchProcess):
                psutil.Process(agent.pid if victim == "agent" else pid if pid in ours else self.server.pid).kill()
            if victim != "agent" and pid not in ours:
                self.server.wait()


def test_killing_any_part_loses_nothing_and_doubles_nothing(any_clinic, tmp_path):
    with Mailbox() as mailbox, closing(any_clinic.db.engine.raw_connection()) as connection:
        night = Night(clinic := mailbox.serve(any_clinic), tmp_path, connection.cursor())
        user_in_role(clinic, "clinician", email="doctor@example.org")
        victims = [VICTIMS[number % len(VICTIMS)] for number in range(KILLS)]
        night.chance.shuffle(victims)
        try:
            for number, victim in enumerate(victims):
                night.round(number, victim)
            night.serve()
            for number in range(KILLS):
                assert not spool.waiting(tmp_path / str(number)) or night.agent(number).wait() == 0
        finally:
            night.server.kill()
            night.server.wait()
        nightbeat(clinic.home, "nightly", "--date", START.date())
    print(
        f"{KILLS} kills; in the middle of work: {dict(night.in_mid_work)}; repeated mails: {len(mailbox.mails) - KILLS}"
    )

    with clinic.db.read() as session:
        for number in range(KILLS):
            (stored,) = recordings.recordings_of_device(session, f"NB{number}", START.date())
            assert np.array_equal(open_signal(clinic.db, stored).counts(), WORN.counts())
            assert (stored.samples, stored.triage, stored.analysis_due) == (WORN.length, "urgent", False)
        alerts = session.scalars(select(Message)).all()
    assert sorted(alert.patient_id for alert in alerts) == list(range(1, KILLS + 1))
    assert {mail["Message-ID"][1:33] for mail in mailbox.mails} == {alert.uid for alert in alerts}
    assert list(find_faults(clinic)) == []
