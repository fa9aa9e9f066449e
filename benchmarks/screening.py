"""Pieces through FTPS into `nightbeat serve` on MariaDB (Linux): what a patient-day costs, and how soon a VT alerts.

The agents' upload code is real, and so are the server and the mail. Radio and capture are left out: each day file
grows by blocks that were made beforehand.
"""

import argparse
import random
import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.clinics import cpu_s, database_server, mysql_clinic, served
from benchmarks.stitching import COUNTS_PER_MV, DAY_S, data_folder, everyday_day, stitched_day
from classifier.evaluation.packet_loss import lose_packets
from clinic.recordings.analysis import analyze_recording
from clinic.recordings.intake import load_piece, load_upload
from patient_agent import spool
from patient_agent.config import parse_config
from patient_agent.day_writer import BLOCK_S
from patient_agent.upload_schedule import UploadSchedule
from recording import dayfile
from recording.model import GAP, ArraySource
from recording.packet import Format
from tests.browsing import user_in_role
from tests.clinics import enrol
from tests.mailbox import Mailbox, text_of
from tests.real_parts import wait_until
from tests.timelines import FS_HZ, worn
from tests.uploading import ftp_server
from tests.wearing import config_text
from warehouse import analysis_queue, recordings, uploads

STATUS = {"state": "recording", "battery_low": False, "agent": "benchmark"}
BLOCK = BLOCK_S * FS_HZ
IDLE_S = 15
PAUSE_S = 0.03  # between two pieces of one patient, so that the screener keeps up
EARLIER_S = 400  # of ECG that each patient has when the clock starts
VT_S, VT_BPM, LATEST_ONSET_S = 40, 140, 20  # at this rate VT is urgent only after 30 s
LONGEST_WAIT_S = 330
LOSS = 0.05
WARM_UP_DAYS, WARM_UP_S = 4, 5 * 3600  # long enough to go to the night's workers


def lossy_day(data):
    """The everyday day from a recorder with no memory, on a poor radio link."""
    day = everyday_day(data)
    is_lost = np.isnan(lose_packets(day.millivolts()[0], day.fs_hz, LOSS, 0))
    return replace(day, source=ArraySource(np.where(is_lost, GAP, day.counts())))


DAYS = {"everyday": everyday_day, "arrhythmic": stitched_day, "lossy": lossy_day}


def blocks_of(signal):
    counts = signal.counts()[0].clip(min=dayfile.GAP)
    return [dayfile.block(0, counts[at : at + BLOCK].tolist()) for at in range(0, len(counts) - BLOCK + 1, BLOCK)]


class Patient:
    """An agent whose day file gains `blocks` from `start_s` on."""

    def __init__(self, clinic, folder, number, blocks, start_s, zone="UTC", **fields):
        self.serial, self._blocks, self._start_s, self._written = f"NB{number:04}", blocks, start_s, 0
        enrolled = enrol(clinic, f"Patient {number}", self.serial, timezone=zone, **fields)
        day = datetime.fromtimestamp(start_s, ZoneInfo(zone)).date()
        midnight_s = round(recordings.midnight(day, ZoneInfo(zone)).timestamp())
        self._first = round((start_s - midnight_s) * FS_HZ)
        self._path = Path(folder, self.serial, f"{day}_day_{number:06x}.open")
        self._path.parent.mkdir()
        header = dayfile.header(self.serial, midnight_s, Format(FS_HZ, COUNTS_PER_MV, 0, 0))
        self._path.write_bytes(dayfile.PREAMBLE + header.encode())
        self.schedule = UploadSchedule(parse_config(config_text(clinic, enrolled)), self._path.parent)

    def live_until(self, now_s):
        """Returns whether any ECG was sent."""
        if (whole := min(int((now_s - self._start_s) // BLOCK_S), len(self._blocks))) > self._written:
            with self._path.open("ab") as file:
                for number in range(self._written, whole):
                    file.write(self._blocks[number]._replace(first=self._first + number * BLOCK).encode())
            self._written = whole
        last_sent_s = spool.last_sent_s(self._path.parent)
        self.schedule.tick(now_s, STATUS)
        return spool.last_sent_s(self._path.parent) != last_sent_s

    def end_day(self):
        with self._path.open("ab") as file:
            file.write(dayfile.Record(dayfile.END, self._written + 1).encode())
        self._path.rename(self._path.with_suffix(".nbd"))


@contextmanager
def running_clinic():
    with Mailbox() as mailbox, mysql_clinic() as clinic, tempfile.TemporaryDirectory() as folder:
        clinic = mailbox.serve(clinic)
        user_in_role(clinic, "operator", email="operator@example.org")
        with served(clinic) as server:
            yield clinic, server, mailbox, folder


def wait_for_work(clinic):
    def owed():
        with clinic.db.read() as session:
            return uploads.count_waiting(session) + analysis_queue.count_due(session)

    while owed():
        time.sleep(0.5)


class Meter:
    """CPU time of the server, its workers and the database, less what they use when there is nothing to do."""

    def __init__(self, server):
        self._server, self._idle = server, Counter()
        self.start()
        time.sleep(IDLE_S)
        self._idle = Counter({name: used_s / IDLE_S for name, used_s in self.read().items()})

    @property
    def idle_share(self):
        return self._idle.total()

    def start(self):
        self._began_s, self._before = time.monotonic(), self._so_far()

    def read(self):
        took_s = time.monotonic() - self._began_s
        return {name: s - self._before[name] - self._idle[name] * took_s for name, s in self._so_far().items()}

    def _so_far(self):
        workers_s = sum(map(cpu_s, self._server.children()))
        return {"server": cpu_s(self._server), "workers": workers_s, "database": cpu_s(database_server())}


def in_words(used):
    parts = ", ".join(f"{name} {used_s:.1f}" for name, used_s in used.items())
    return f"{sum(used.values()):.1f} s ({parts})"


class Stages:
    """Does the server's work in this process, a stage at a time. Unlike `Meter`, it needs no idle machine."""

    def __init__(self, clinic):
        self._clinic, self._used = clinic, Counter()

    def start(self):
        self._used, self._before = Counter(), self._so_far()

    def work(self, *, also_files=False):
        for stage, waiting, job in (
            ("pieces", uploads.waiting_pieces, load_piece),
            *([("whole file", uploads.waiting_uploads, load_upload)] if also_files else []),
            ("analysis", analysis_queue.due_recordings, analyze_recording),
        ):
            with self._clinic.db.read() as session:
                row_ids = waiting(session, self._clinic.now(), 9)
            for row_id in row_ids:
                before_s = time.thread_time()
                job(self._clinic, row_id)
                self._used[stage] += time.thread_time() - before_s

    def read(self):
        return {**{name: s - self._before[name] for name, s in self._so_far().items()}, **self._used}

    def _so_far(self):
        return {"FTPS": time.process_time() - time.thread_time(), "database": cpu_s(database_server())}


def compare_days(clinic, folder, names, new_meter, after_each_call, after_the_last):
    """Each day goes in as fast as the agent can send it: nightly only, and then in pieces."""
    start_s = recordings.midnight(datetime.now(UTC).date() - timedelta(days=2), UTC).timestamp()
    every_s, numbers = clinic.settings.ftp.piece_every_s, count()

    def send_day(blocks, *, nightly_only):
        patient = Patient(clinic, folder, next(numbers), blocks, start_s, nightly_only=nightly_only)
        for at_s in range(0, len(blocks) * BLOCK_S + 1, every_s):
            if patient.live_until(start_s + at_s):
                after_each_call()
        after_the_last()
        patient.end_day()
        patient.live_until(start_s + DAY_S + 3 * 3600)
        after_the_last()

    for _ in range(2):  # starts the workers, and has them draw an alert
        send_day(blocks_of(worn(2 * every_s, vt=(300, 300 + VT_S))), nightly_only=False)
    days = {name: blocks_of(DAYS[name](data_folder())) for name in names}
    blocks = days[names[0]][: WARM_UP_S // BLOCK_S]
    sleepers = [Patient(clinic, folder, next(numbers), blocks, start_s, nightly_only=True) for _ in range(WARM_UP_DAYS)]
    for patient in sleepers:  # at once, so that every worker starts now, and none at the cost of the first night
        patient.live_until(start_s + WARM_UP_S)
        patient.end_day()
    for patient in sleepers:
        patient.live_until(start_s + DAY_S + 3 * 3600)
    after_the_last()
    meter = new_meter()
    for name, blocks in days.items():
        used = []
        for nightly_only in (True, False):
            meter.start()
            send_day(blocks, nightly_only=nightly_only)
            used.append(meter.read())
        ratio = sum(used[1].values()) / sum(used[0].values())
        print(f"{name} day: nightly {in_words(used[0])}; in pieces {in_words(used[1])}: {ratio:.2f} times", flush=True)
    return meter


def cost_of_a_day(names):
    with running_clinic() as (clinic, server, _, folder):
        wait = partial(wait_for_work, clinic)
        meter = compare_days(clinic, folder, names, partial(Meter, server), partial(time.sleep, PAUSE_S), wait)
    print(f"left out of both: {meter.idle_share:.1%} of a core, which the server and the database use when idle")


def cost_by_stage(names):
    with mysql_clinic() as clinic, ftp_server(clinic), tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        user_in_role(clinic, "operator", email="operator@example.org")
        stages = Stages(clinic)
        stages.start()
        compare_days(clinic, folder, names, lambda: stages, stages.work, partial(stages.work, also_files=True))


def time_to_alert(patients, planted):
    """In real time. The agents' turns are spread evenly, and so are those of the planted among them."""
    chance, day = random.Random(0), everyday_day(data_folder())
    hours_from_noon = datetime.now(UTC).hour - 12
    zone, seconds = f"Etc/GMT{hours_from_noon:+d}", EARLIER_S + LATEST_ONSET_S + LONGEST_WAIT_S
    quiet = [blocks_of(day.span(at_s, at_s + seconds)) for at_s in range(0, 20 * 1800, 1800)]
    onsets_s = [EARLIER_S + LATEST_ONSET_S * number / 4 for number in range(1, 5)]
    with_vt = [(at_s, blocks_of(worn(seconds, vt=(at_s, at_s + VT_S), vt_bpm=VT_BPM))) for at_s in onsets_s]
    with running_clinic() as (clinic, server, mailbox, folder), ThreadPoolExecutor(8) as pool:
        every_s, everyone, onset_s = clinic.settings.ftp.piece_every_s, [], {}
        zero_s = time.time() + IDLE_S + 15 + patients / 6  # time enough for everyone's first call
        for number in range(patients):
            at_s, blocks = (
                chance.choice(with_vt) if number * planted % patients < planted else (0, chance.choice(quiet))
            )
            everyone.append(patient := Patient(clinic, folder, number, blocks, zero_s - EARLIER_S, zone))
            onset_s |= {patient.serial: zero_s - EARLIER_S + at_s} if at_s else {}
        list(pool.map(lambda n: everyone[n].live_until(zero_s - every_s * (n + 1) / patients), range(patients)))
        wait_for_work(clinic)
        meter, waits_s, read, others = Meter(server), {}, 0, Counter()
        late_s = max(0.0, time.time() - zero_s)
        wait_until(lambda: time.time() >= zero_s, 600)
        meter.start()
        while len(waits_s) < len(onset_s) and (now_s := time.time()) < zero_s + LATEST_ONSET_S + LONGEST_WAIT_S:
            list(pool.map(lambda patient: patient.live_until(time.time()), everyone))
            for mail in mailbox.mails[read:]:
                read, serial = read + 1, re.search(r"NB\d{4}", text_of(mail))
                if serial and serial[0] in onset_s.keys() - waits_s and "ventricular tachycardia" in mail["Subject"]:
                    waits_s[serial[0]] = time.time() - onset_s[serial[0]]
                else:
                    others[mail["Subject"]] += 1
            time.sleep(max(0.0, now_s + 2 - time.time()))
        share = sum(meter.read().values()) / (time.time() - zero_s)
    waits = np.array([waits_s.get(serial, np.inf) for serial in onset_s])
    median_s, p95_s = np.quantile(waits, [0.5, 0.95], method="inverted_cdf")
    print(f"{patients} patients; {len(waits_s)} of {len(waits)} planted VTs alerted; other mails: {dict(others)}")
    print(f"onset to mail: median {median_s:.0f} s, 95th percentile {p95_s:.0f} s, most {waits.max():.0f} s")
    print(f"meanwhile the clinic's work took {share:.0%} of a core; the start was {late_s:.0f} s late")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("cost", "stages", "alerts"))
    parser.add_argument("--days", nargs="+", choices=DAYS, default=list(DAYS))
    parser.add_argument("--patients", type=int, default=300)
    parser.add_argument("--planted", type=int, default=60)
    options = parser.parse_args()
    if options.part == "alerts":
        time_to_alert(options.patients, options.planted)
    else:
        (cost_of_a_day if options.part == "cost" else cost_by_stage)(options.days)


if __name__ == "__main__":
    main()
