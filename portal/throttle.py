"""Counting what happened lately, in bounded memory."""

import threading
from collections import deque
from collections.abc import Callable, Hashable
from datetime import datetime

MOST_KEYS = 50_000  # beyond it the stalest are forgotten


class Throttle:
    """Each key has `most` turns within any `seconds`."""

    def __init__(self, most: int, seconds: float, now: Callable[[], datetime]) -> None:
        self._most, self._seconds, self._now = most, seconds, now
        self._turns: dict[Hashable, deque[float]] = {}
        self._lock = threading.RLock()

    def wait_s(self, key: Hashable) -> float:
        """Until the next turn; 0 if there is one now."""
        with self._lock:
            turns = self._turns.get(key)
            if turns is None or len(turns) < self._most:
                return 0
            return max(0, turns[0] + self._seconds - self._now().timestamp())

    def take(self, key: Hashable) -> float:
        """Like `wait_s`, but uses the turn."""
        with self._lock:
            if wait_s := self.wait_s(key):
                return wait_s
            self._turns[key] = self._turns.pop(key, deque(maxlen=self._most))
            self._turns[key].append(self._now().timestamp())
            if len(self._turns) > MOST_KEYS:
                del self._turns[next(iter(self._turns))]
            return 0

    def give_back(self, key: Hashable) -> None:
        with self._lock:
            if self._turns.get(key):
                self._turns[key].pop()
