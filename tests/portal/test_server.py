import json
import socket
import ssl
import tracemalloc
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPSConnection

import pytest

from portal.server import PortalServer
from recording.errors import NightbeatError
from tests.browsing import bearer
from tests.clinics import with_settings


@contextmanager
def over_tls(clinic):
    server = PortalServer(with_settings(clinic, portal={"tls": True, "threads": 8}))
    server.start()
    try:
        yield server
    finally:
        server.stop()


def fetch(clinic, name="localhost"):
    """Trusting only the clinic's authority. The time limit is below the server's patience with a silent client."""
    trust = ssl.create_default_context(cafile=clinic.certificates.authority)
    connection = HTTPSConnection(name, clinic.settings.portal.port, context=trust, timeout=25)
    connection.request("GET", "/login")
    certificate = connection.sock.getpeercert()
    with connection.getresponse() as answer:
        answer.read()
    connection.close()
    return answer, certificate


def test_portal_speaks_verified_tls_and_takes_a_renewed_certificate(clinic):
    with over_tls(clinic) as server:
        answer, before = fetch(clinic)
        assert answer.status == 200 and "Secure" in answer.headers["Set-Cookie"]
        clinic.certificates.issue("localhost", clinic.now())
        server.use_certificate(clinic.certificates.server)
        assert fetch(clinic)[1]["serialNumber"] != before["serialNumber"]


def test_client_that_connects_and_says_nothing_holds_up_nobody(clinic):
    with over_tls(clinic), socket.create_connection(("127.0.0.1", clinic.settings.portal.port)):
        assert fetch(clinic)[0].status == 200


def test_plain_http_to_the_tls_port_is_told_what_to_do(clinic):
    with over_tls(clinic):
        connection = HTTPConnection("127.0.0.1", clinic.settings.portal.port)
        connection.request("GET", "/")
        assert b"starts with https://" in connection.getresponse().read()


def test_port_in_use_is_a_plain_error(clinic):
    with (
        socket.create_server(("127.0.0.1", clinic.settings.portal.port)),
        pytest.raises(NightbeatError, match="in use"),
    ):
        PortalServer(clinic).start()


def test_refused_upload_is_answered_and_never_held_in_memory(clinic, portal_url):
    size = 40_000_000
    connection = HTTPConnection("127.0.0.1", clinic.settings.portal.port)
    headers = {"Content-Length": str(size), **bearer(clinic, "read_only")}
    tracemalloc.start()
    connection.request("POST", "/api/v1/recordings", (bytes(100_000) for _ in range(size // 100_000)), headers)
    status, peak = connection.getresponse().status, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    connection.close()
    assert status == 403 and peak < size / 4


def test_upload_of_unknown_length_arrives_whole(clinic, portal_url):
    body = json.dumps({"fs_hz": 250, "leads": {"I": [0.1, 0.2] * 5000}}).encode()
    connection = HTTPConnection("127.0.0.1", clinic.settings.portal.port)
    headers = {"Content-Type": "application/json", **bearer(clinic, "operator")}
    connection.request("POST", "/api/v1/recordings", iter((body[:999], body[999:])), headers)
    assert connection.getresponse().status == 201
    connection.request("GET", "/api/v1/recordings/1", headers=headers)
    assert json.load(connection.getresponse())["samples"] == 10_000
    connection.close()
