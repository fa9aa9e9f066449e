"""How fast the review pages answer in a clinic of 1,000 patients with a year of days each, on MariaDB.

It makes a database of its own on the server that NIGHTBEAT_TEST_MYSQL names, and drops it afterwards. Two days hold
real ECG (MIT-BIH records stitched to 24 h, under NIGHTBEAT_DATA); the others are copies of one day's summary row.
"""

import os
import random
import time
from collections.abc import Callable
from contextlib import closing
from datetime import date, datetime, timedelta
from http.client import HTTPConnection

import numpy as np
from sqlalchemy import Insert, case, func, insert, literal, select, text

from benchmarks.clinics import browser_headers, mysql_clinic, portal_in_process
from benchmarks.stitching import DAY_S, data_folder, stitched_day
from clinic.context import Clinic
from tests.clinics import analyzed_day, enrol
from warehouse.tables.analyses import Review
from warehouse.tables.patients import Assignment
from warehouse.tables.recordings import StoredRecording

PATIENTS, DAYS, UNREVIEWED_DAYS, SILENT_EVERY = 1000, 365, 3, 25
WHOLE_DAYS, REQUESTS = 2, 40
SPANS = {"30 s": (30, 3000), "3 min": (180, 3000), "15 min": (900, 15_000), "1 h": (3600, 2000), "24 h": (DAY_S, 2000)}
"""Seconds and columns, as the viewer asks for them. Full disclosure is the 15 minutes."""


def fill(clinic: Clinic) -> list[int]:
    """Returns the recordings that have a signal."""
    last, signal = clinic.due_date(), stitched_day(data_folder())
    people = [enrol(clinic, f"Patient {n}", f"NB{n:05}", last - timedelta(DAYS)) for n in range(PATIENTS)]
    whole = [analyzed_day(clinic, people[n], signal, day=last, at_s=0) for n in range(WHOLE_DAYS)]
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


def cases(whole: list[int]) -> dict[str, Callable[[], str]]:
    """A maker of addresses for each kind of request."""

    def day() -> str:
        return f"/recordings/{random.choice(whole)}"

    def window(span_s: int, columns: int) -> str:
        start_s = random.uniform(0, DAY_S - span_s)
        return f"{day()}/signal?start_s={start_s}&end_s={start_s + span_s}&columns={columns}&filter=baseline"

    return {
        "worklist": lambda: "/",
        "worklist, normal": lambda: "/?standing=normal",
        "worklist, by name": lambda: f"/?text=patient+{random.randrange(100)}",
        "worklist, to sign": lambda: "/?show=unsigned",
        "worklist, reviewed": lambda: "/?show=reviewed",
        "day page": day,
        "a day's beats": lambda: f"{day()}/beats",
        **{f"ECG, {name}": lambda span=span: window(*span) for name, span in SPANS.items()},
        "wave marks": lambda: f"{day()}/waves?tile={random.randrange(DAY_S // 10)}",
    }


def measure(clinic: Clinic, whole: list[int]) -> None:
    headers = browser_headers(clinic)
    print(f"{'':20} {'median':>7} {'95th':>7} {'CPU 95th':>9}   ms; the CPU is the portal's alone")
    for name, address in cases(whole).items():
        times = []
        with closing(HTTPConnection("127.0.0.1", clinic.settings.portal.port)) as connection:
            for _ in range(REQUESTS + 1):
                began = np.array([time.perf_counter(), time.process_time()])
                connection.request("GET", address(), headers=headers)
                response = connection.getresponse()
                assert response.read() and response.status == 200, (name, response.status)
                times.append(1000 * ([time.perf_counter(), time.process_time()] - began))
        (median_ms, _), (wall_ms, cpu_ms) = np.percentile(times[1:], (50, 95), axis=0)
        print(f"{name:20} {median_ms:7.0f} {wall_ms:7.0f} {cpu_ms:9.0f}", flush=True)
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


def main() -> None:
    random.seed(0)
    with mysql_clinic() as clinic:
        whole = fill(clinic)
        with portal_in_process(clinic):
            measure(clinic, whole)


if __name__ == "__main__":
    main()
