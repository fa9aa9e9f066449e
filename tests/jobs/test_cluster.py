import os
import secrets
import signal
import subprocess
from contextlib import suppress
from datetime import date, timedelta

import kombu
import pytest
from sqlalchemy import select

from hw.synthetic import synthetic_ecg
from jobs.cluster import Feeder
from tests.browsing import user_in_role
from tests.clinics import NIGHTBEAT, enrol, store_day, temporary_clinic, with_settings
from tests.real_parts import absent, wait_until
from warehouse import analysis_queue
from warehouse.tables.analyses import StoredAnalysis
from warehouse.tables.messages import Message
from warehouse.tables.recordings import StoredRecording

pytestmark = [pytest.mark.cluster, pytest.mark.mysql]
DAYS = 10
BROKERS = os.environ.get(
    "NIGHTBEAT_TEST_BROKERS", "redis://127.0.0.1:6379/9 amqp://guest:guest@127.0.0.1:5672//"
).split()


@pytest.fixture(params=BROKERS, ids=lambda url: url.partition(":")[0])
def broker(request):
    """Its URL, and a queue of this test's own."""
    queue = f"nightbeat-test-{secrets.token_hex(4)}"
    with kombu.Connection(request.param) as connection:
        try:
            connection.ensure_connection(max_retries=0)
        except kombu.exceptions.OperationalError:
            absent(f"no broker answers at {connection.as_uri()}; set NIGHTBEAT_TEST_BROKERS")
    yield request.param, queue
    with kombu.Connection(request.param) as connection:
        kombu.Queue(queue, kombu.Exchange(queue), queue)(connection.default_channel).delete()


def test_every_day_is_analysed_once_although_a_worker_dies_and_the_broker_forgets(tmp_path, mysql_url, broker):
    url, queue = broker
    for clinic in temporary_clinic(tmp_path / "clinic", database=mysql_url):
        clinic = with_settings(clinic, jobs={"broker": url, "queue": queue})
        user_in_role(clinic, "clinician", email="doctor@example.org")
        signal_of_af = synthetic_ecg("af", 1800)
        for number in range(DAYS):
            store_day(
                clinic, enrol(clinic, f"P{number}", f"NB{number}"), signal_of_af, date(2026, 3, 1) + timedelta(number)
            )
        check_the_night(clinic, url, queue)


def check_the_night(clinic, url, queue):
    def holders():
        with clinic.db.read() as session:
            return [int(owner.split()[-2]) for owner in session.scalars(select(StoredRecording.lease_owner)) if owner]

    def all_done():
        feeder.feed(clinic)
        with clinic.db.read() as session:
            return analysis_queue.count_due(session) == 0

    feeder = Feeder(clinic)
    feeder.feed(clinic)
    command = [*NIGHTBEAT, "worker", "--database", clinic.db.url, "--broker", url, "--queue", queue, "--processes", "1"]
    workers = [subprocess.Popen(command, cwd=clinic.home.parent, start_new_session=True) for _ in range(2)]
    try:
        busy = os.getpgid(wait_until(holders)[0])
        os.killpg(next(worker.pid for worker in workers if worker.pid == busy), signal.SIGKILL)
        with kombu.Connection(url) as connection:
            assert connection.default_channel.queue_purge(queue) > 0
        wait_until(all_done)
    finally:
        for worker in workers:
            with suppress(ProcessLookupError):
                os.killpg(worker.pid, signal.SIGKILL)
            worker.wait()
    with clinic.db.read() as session:
        assert sorted(session.scalars(select(StoredRecording.attempts))) == [1] * (DAYS - 1) + [2]
        assert session.scalars(select(StoredAnalysis.machine_triage)).all() == ["urgent"] * DAYS
        assert sorted(session.scalars(select(Message.patient_id))) == list(range(1, DAYS + 1))
