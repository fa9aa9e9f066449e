"""How fast the review pages answer in a clinic of 1,000 patients with a year of days each, on MariaDB.

It makes a database of its own on the server that NIGHTBEAT_TEST_MYSQL names, and drops it afterwards. Two days hold
real ECG (MIT-BIH records stitched to 24 h, under NIGHTBEAT_DATA); the others are copies of one day's summary row.
"""

import os
import random
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, contextmanager
from datetime import date, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import wfdb
from scipy.signal import resample_poly
from sqlalchemy import Insert, case, func, insert, literal, select, text

from jobs import logins
from jobs.clinic import Clinic
from portal.app import create_app
from portal.server import PortalServer
from recording.model import Recording
from tests.browsing import user_in_role
from tests.clinics import analyzed_day, enrol, temporary_clinic, temporary_mysql
from warehouse.tables.analyses import Review
from warehouse.tables.patients import Assignment
from warehouse.tables.recordings import StoredRecording

PATIENTS, DAYS, UNREVIEWED_DAYS, SILENT_EVERY = 1000, 365, 3, 25
WHOLE_DAYS, DAY_S, REQUESTS = 2, 86_400, 40
SPANS = {"30 s": (30, 3000), "3 min": (180, 3000), "15 min": (900, 15_000), "1 h": (3600, 2000), "24 h": (DAY_S, 2000)}
"""Seconds and columns, as the viewer asks for them. Full disclosure is the 15 minutes."""


def stitched_day(folder: Path, seed: int) -> Recording:
    names = sorted(path.with_suffix("") for path in (folder / "ecg/mitdb").glob("*.hea"))
    halves = [wfdb.rdrecord(str(name), channels=[0], sampto=648_000).p_signal[:, 0] for name in names[seed::WHOLE_DAYS]]
    halves = [resample_poly(half - np.median(half), 25, 36).astype(np.float32) for half in halves]
    return Recording.from_millivolts(np.resize(np.concatenate(halves), DAY_S * 250), 250, ("II",))


def fill(clinic: Clinic, folder: Path) -> list[int]:
    """Returns the recordings that have a signal."""
    last = clinic.due_date()
    people = [enrol(clinic, f"Patient {n}", f"NB{n:05}", last - timedelta(DAYS)) for n in range(PATIENTS)]
    whole = [analyzed_day(clinic, people[n], stitched_day(folder, n), day=last, at_s=0) for n in range(WHOLE_DAYS)]
    with clinic.db.write() as session:
        for back in reversed(range(DAYS)):
            session.execute(copies_for_everyone(whole[0].id, last - timedelta(back), back))
        row = StoredRecording
        done = select(row.id, literal("operator"), row.received_at, row.triage, literal("")).where(~row.needs_review)
        columns = ["recording_id", "reviewed_by", "reviewed_at", "verdict", "interpretation"]
        session.execute(insert(Review).from_select(columns, done))
    with clinic.db.write() as session:
        session.execute(text("ANALYZE TABLE recordings, reviews"))  # as the server does by itself, given a year
    return [stored.id for stored in whole]


def copies_for_everyone(model_id: int, day: date, days_back: int) -> Insert:
    """1% urgent, 15% for review and 2% unreadable. A few patients did not send the last day."""
    table, lot = StoredRecording.__table__, (Assignment.id * 37 + days_back) % 100
    values = {column.key: column for column in table.columns if column.key != "id"} | {
        "patient_id": Assignment.patient_id,
        "device_id": Assignment.device_id,
        "day_key": func.concat(Assignment.id, " ", str(day)),
        "date": literal(day),
        "received_at": literal(datetime.combine(day + timedelta(1), datetime.min.time())),
        "triage": case((lot < 1, "urgent"), (lot < 16, "review"), (lot < 18, "unreadable"), else_="normal"),
        "finding_codes": case((lot < 1, ",pause_long,"), (lot < 16, ",af,"), else_=","),
        "needs_review": literal(days_back < UNREVIEWED_DAYS),
    }
    rows = select(*values.values()).join_from(Assignment, table, table.c.id == model_id)
    if not days_back:
        rows = rows.where(Assignment.id > WHOLE_DAYS, Assignment.id % SILENT_EVERY != 0)
    return insert(table).from_select(list(values), rows)


def log_in(clinic: Clinic) -> dict[str, str]:
    app = create_app(clinic)
    client, name = app.test_client(), app.config["SESSION_COOKIE_NAME"]
    with client.session_transaction() as session:
        session["login"] = logins.start_login(clinic, user_in_role(clinic, "clinician"))
    return {"Cookie": f"{name}={client.get_cookie(name).value}", "Accept-Encoding": "gzip"}


def cases(whole: list[int]) -> dict[str, tuple[int, Callable[[], str]]]:
    """The target in milliseconds, and a maker of addresses."""

    def day() -> str:
        return f"/recordings/{random.choice(whole)}"

    def window(span_s: int, columns: int) -> str:
        start_s = random.uniform(0, DAY_S - span_s)
        return f"{day()}/signal?start_s={start_s}&end_s={start_s + span_s}&columns={columns}&filter=baseline"

    return {
        "worklist": (300, lambda: "/"),
        "worklist, normal": (300, lambda: "/?standing=normal"),
        "worklist, by name": (300, lambda: f"/?text=patient+{random.randrange(100)}"),
        "worklist, to sign": (300, lambda: "/?show=unsigned"),
        "worklist, reviewed": (300, lambda: "/?show=reviewed"),
        "day page": (300, day),
        "a day's beats": (300, lambda: f"{day()}/beats"),
        **{f"ECG, {name}": (100, lambda span=span: window(*span)) for name, span in SPANS.items()},
        "wave marks": (100, lambda: f"{day()}/waves?tile={random.randrange(DAY_S // 10)}"),
    }


def measure(clinic: Clinic, whole: list[int]) -> None:
    headers = log_in(clinic)
    print(f"{'':20} {'median':>7} {'95th':>7} {'target':>7} {'CPU 95th':>9}   ms; the CPU is the portal's alone")
    for name, (target_ms, address) in cases(whole).items():
        times = []
        with closing(HTTPConnection("127.0.0.1", clinic.settings.portal.port)) as connection:
            for _ in range(REQUESTS + 1):
                began = np.array([time.perf_counter(), time.process_time()])
                connection.request("GET", address(), headers=headers)
                response = connection.getresponse()
                assert response.read() and response.status == 200, (name, response.status)
                times.append(1000 * ([time.perf_counter(), time.process_time()] - began))
        (median_ms, _), (wall_ms, cpu_ms) = np.percentile(times[1:], (50, 95), axis=0)
        print(f"{name:20} {median_ms:7.0f} {wall_ms:7.0f} {target_ms:7} {cpu_ms:9.0f}", flush=True)
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


def main() -> None:
    random.seed(0)
    folder = Path(os.environ.get("NIGHTBEAT_DATA", Path(__file__).parents[2] / "shared"))
    databases = temporary_mysql()
    url = next(databases)
    try:
        with (
            tempfile.TemporaryDirectory() as home,
            contextmanager(temporary_clinic)(Path(home), database=url) as clinic,
        ):
            whole = fill(clinic, folder)
            server = PortalServer(clinic)
            server.start()
            try:
                measure(clinic, whole)
            finally:
                server.stop()
    finally:
        next(databases, None)  # which drops it


if __name__ == "__main__":
    main()
