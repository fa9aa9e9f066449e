"""How fast a reviewer's edits and the gallery answer on a busy day, through the real portal on SQLite.

The day is MIT-BIH records stitched to 24 h (under NIGHTBEAT_DATA), with about 110,000 beats and over 600 episodes.
Edits pile up as they would in a morning, and each kind is made on all those before it.
"""

import json
import os
import random
import re
import time
from collections import defaultdict
from collections.abc import Callable
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np

from benchmarks.clinics import logged_in_cookie, new_clinic, portal_in_process
from benchmarks.stitching import DAY_S, data_folder, stitched_day
from classifier.result import Analysis, V
from clinic.context import Clinic
from tests.clinics import analyzed_day, enrol
from tests.reviewing import current
from warehouse.tables.recordings import StoredRecording

ROUNDS, TARGET_MS = 5, 300
GALLERY_PAGE, GRID_PAGE, MANY_BEATS = 18, 42, 2000  # as in static/gallery.js and beat_grid.js


class Reviewer:
    """One logged-in connection, which times each request."""

    def __init__(self, clinic: Clinic, stored: StoredRecording) -> None:
        self.connection = HTTPConnection("127.0.0.1", clinic.settings.portal.port)
        self.url, self.revision, self.times = f"/recordings/{stored.id}", stored.revision, defaultdict(list)
        self.headers = {"Cookie": logged_in_cookie(clinic)}
        self.token = re.search(r'name="csrf-token" content="(.*?)"', self.ask("", "").decode())[1]

    def ask(self, name: str, path: str, fields: dict | None = None) -> bytes:
        body = fields and urlencode({"revision": self.revision, "csrf_token": self.token, "reason": "Timing", **fields})
        headers = self.headers | {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
        began = np.array([time.perf_counter(), time.process_time()])
        self.connection.request("POST" if fields else "GET", self.url + path, body, headers)
        response = self.connection.getresponse()
        answer = response.read()
        self.times[name].append(1000 * ([time.perf_counter(), time.process_time()] - began))
        assert response.status == 200, (name, json.loads(answer))
        if cookie := response.getheader("Set-Cookie"):
            self.headers["Cookie"] = cookie.partition(";")[0]
        return answer


def some(analysis: Analysis, kind: str, count: int) -> dict[str, str]:
    chosen = random.sample([one for one in analysis.episodes if one.kind == kind], count)
    return {"kind": kind, "episodes": " ".join(f"{one.start_s} {one.end_s}" for one in chosen)}


def v_beats(analysis: Analysis, count: int) -> str:
    chosen_s = sorted(random.sample(analysis.beats.time_s[analysis.beats.label == V].tolist(), count))
    return " ".join(map(str, np.diff(np.rint(np.array(chosen_s) * 1000).astype(int), prepend=0)))


def moved(analysis: Analysis) -> dict[str, object]:
    fields = some(analysis, "vt", 1)
    start_s, end_s = map(float, fields["episodes"].split())
    return {"action": "move_episode", "start_s": start_s - 1, "end_s": end_s, **fields}


def added(_analysis: Analysis) -> dict[str, object]:
    start_s = random.uniform(0, DAY_S - 120)
    return {"action": "add_episode", "value": "af", "start_s": start_s, "end_s": start_s + 120}


EDITS: dict[str, Callable[[Analysis], dict]] = {
    "confirm a page": lambda now: {"action": "confirm_episodes", **some(now, "vt", GALLERY_PAGE)},
    "reject a page": lambda now: {"action": "reject_episodes", **some(now, "bigeminy", GALLERY_PAGE)},
    "retype 6 runs": lambda now: {"action": "retype_episodes", "value": "svt_aberrant", **some(now, "vt", 6)},
    "move an end": moved,
    "add an episode": added,
    f"relabel {MANY_BEATS} beats": lambda now: {
        "action": "relabel_beats",
        "value": "V",
        "beats": v_beats(now, MANY_BEATS),
    },
    "a page of artefact": lambda now: {"action": "artefact_beats", "beats": v_beats(now, GRID_PAGE)},
    "main rhythm": lambda now: {"action": "set_rhythm", "value": "sinus" if now.summary.overruled_rhythm else "paced"},
    "measurement": lambda _now: {"action": "set_measurement", "value": "qt_ms", "number": random.randrange(380, 480)},
}


def strips(starts_s: list[float], length_s: float) -> str:
    spans = " ".join(f"{at_s:.2f} {at_s + length_s:.2f}" for at_s in starts_s)
    return "/strips?" + urlencode({"spans": spans, "filter": "baseline"})


def measure(clinic: Clinic, stored: StoredRecording) -> None:
    reviewer, first = Reviewer(clinic, stored), current(clinic, stored).analysis
    print(f"{len(first.beats):,} beats, {sum(one.kind != 'unreadable' for one in first.episodes)} episodes")
    for warmed in (False, *[True] * ROUNDS):
        for name, fields in EDITS.items():
            reviewer.ask(name, "/corrections", fields(current(clinic, stored).analysis))
        reviewer.ask("undo", "/undo", {"key": ""})
        reviewer.ask("gallery page", strips([one.start_s for one in random.sample(first.episodes, GALLERY_PAGE)], 11.2))
        reviewer.ask("page of beats", strips(random.sample(first.beats.time_s.tolist(), GRID_PAGE), 2.3))
        reviewer.ask("then: the day page", "")
        reviewer.ask("then: its beats", "/beats")
        if not warmed:
            reviewer.times.clear()
    print(f"{'':20} {'median':>7} {'slowest':>8} {'CPU median':>11} {'CPU most':>9}   ms; the target is {TARGET_MS}")
    for name, times in reviewer.times.items():
        (wall_ms, cpu_ms), (most_wall_ms, most_cpu_ms) = np.median(times, axis=0), np.max(times, axis=0)
        print(f"{name:20} {wall_ms:7.0f} {most_wall_ms:8.0f} {cpu_ms:11.0f} {most_cpu_ms:9.0f}")
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


def main() -> None:
    random.seed(0)
    with new_clinic() as clinic:
        stored = analyzed_day(clinic, enrol(clinic), stitched_day(data_folder()), at_s=0)
        with portal_in_process(clinic):
            measure(clinic, stored)


if __name__ == "__main__":
    main()
