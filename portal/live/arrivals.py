"""Waking a call's viewers the moment that a chunk arrives, so that they need not ask over and over."""

import threading
from collections import OrderedDict

from flask import current_app

MOST_CALLS = 1000


class Arrivals:
    """It knows only of this process. A viewer's wait is short, so it still sees what arrives through another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls: OrderedDict[int, tuple[threading.Condition, list[int]]] = OrderedDict()

    def _of(self, call_id: int) -> tuple[threading.Condition, list[int]]:
        with self._lock:
            entry = self._calls.setdefault(call_id, (threading.Condition(), [0]))
            self._calls.move_to_end(call_id)
            if len(self._calls) > MOST_CALLS:
                self._calls.popitem(last=False)
            return entry

    def announce(self, call_id: int, next_chunk: int) -> None:
        condition, arrived = self._of(call_id)
        with condition:
            arrived[0] = max(arrived[0], next_chunk)
            condition.notify_all()

    def wait(self, call_id: int, chunk: int, seconds: float) -> None:
        condition, arrived = self._of(call_id)
        with condition:
            condition.wait_for(lambda: arrived[0] > chunk, seconds)


def arrivals() -> Arrivals:
    found: Arrivals = current_app.extensions.setdefault("arrivals", Arrivals())
    return found
