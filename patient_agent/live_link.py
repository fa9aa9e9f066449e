"""Streaming a live call. Chunks wait until the clinic has them, so a dropped link loses and doubles nothing."""

import base64
import http.client
import json
import ssl
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlsplit

from recording.errors import NightbeatError

TIMEOUT_S = 10  # shorter gives up on a dead mobile link sooner, and on a slow one too
RETRY_S = 0.5
_PASSING = (408, 429)

Answer = dict[str, Any]


class _LinkDownError(Exception):
    """Worth trying again."""


class LiveLink:
    """`config` is the agent's. `on_answer` and `on_link` are called on the link's own thread."""

    def __init__(
        self,
        config: Mapping[str, Any],
        opening: Mapping[str, Any],
        on_answer: Callable[[Answer], None],
        on_link: Callable[[bool], None],
    ) -> None:
        self._began_s = time.monotonic()
        self._connection = _connection(config)
        login = base64.b64encode(f"{config['user']}:{config['password']}".encode()).decode()
        self._headers = {"Authorization": f"Basic {login}"}
        self._opening = {"version": 1, "key": str(uuid.uuid4()), **opening}
        self._on_answer, self._on_link = on_answer, on_link
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._changed = threading.Condition()
        self._chunks = self._seen_order = 0
        self._up, self._sending = True, False
        self.failure: NightbeatError | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_behind(self) -> bool:
        return self._sending or bool(self._waiting)

    def send_chunk(self, data: bytes) -> None:
        self._queue(f"chunks/{self._chunks}", data)
        self._chunks += 1

    def send_recording(self, order_id: int, data: bytes) -> None:
        self._queue(f"orders/{order_id}", data)

    def close(self) -> None:
        """Waits, for as long as it takes, until the clinic has everything."""
        self._queue("end", b"")
        self._thread.join()
        if self.failure:
            raise self.failure

    def _queue(self, path: str, data: bytes) -> None:
        with self._changed:
            self._waiting.append((path, data))
            self._changed.notify()

    def _run(self) -> None:
        try:
            call = self._insist("POST", "/api/v1/live", self._opening_body)["id"]
            while True:
                with self._changed:
                    self._sending = False
                    self._changed.wait_for(lambda: self._waiting)
                    self._sending = True
                    path, data = self._waiting.popleft()
                if path == "end":
                    self._insist("POST", f"/api/v1/live/{call}/end?chunks={self._chunks}", bytes)
                    return
                address = f"/api/v1/live/{call}/{path}?seen_order={self._seen_order}"
                answer = self._insist("PUT", address, data.__bytes__)
                self._seen_order = max([self._seen_order, *(order["id"] for order in answer.get("orders", ()))])
                self._on_answer(answer)
        except NightbeatError as error:
            self.failure = error
        finally:
            self._connection.close()

    def _opening_body(self) -> bytes:
        return json.dumps({**self._opening, "elapsed_s": time.monotonic() - self._began_s}).encode()

    def _insist(self, method: str, path: str, body: Callable[[], bytes]) -> Answer:
        while True:
            try:
                answer = self._ask(method, path, body())
            except _LinkDownError:
                self._connection.close()
                self._note_link(False)
                time.sleep(RETRY_S)
            else:
                self._note_link(True)
                return answer

    def _note_link(self, up: bool) -> None:
        if up != self._up:
            self._up = up
            self._on_link(up)

    def _ask(self, method: str, path: str, body: bytes) -> Answer:
        kind = "application/octet-stream" if method == "PUT" else "application/json"
        try:
            self._connection.request(method, path, body, {**self._headers, "Content-Type": kind})
            response = self._connection.getresponse()
            answer: Answer = json.loads(response.read())
        except ssl.SSLCertVerificationError as error:
            raise NightbeatError(f"the clinic's certificate is not trusted: {error.verify_message}") from error
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise _LinkDownError from error
        if response.status >= 500 or response.status in _PASSING:
            raise _LinkDownError
        if response.status >= 300:
            raise NightbeatError(f"the clinic refused the call: {answer.get('error', response.status)}")
        return answer


def _connection(config: Mapping[str, Any]) -> http.client.HTTPConnection:
    url = urlsplit(config.get("http_url") or "")
    if url.scheme == "https" and url.hostname:
        context = ssl.create_default_context()  # a proxy in front of the portal may have a public certificate
        context.load_verify_locations(cadata=config["ca_pem"])
        return http.client.HTTPSConnection(url.hostname, url.port, timeout=TIMEOUT_S, context=context)
    if url.scheme == "http" and url.hostname in ("localhost", "127.0.0.1", "::1"):
        return http.client.HTTPConnection(url.hostname, url.port, timeout=TIMEOUT_S)
    raise NightbeatError("a live call needs `http_url` in the configuration, starting with https://")
