"""Where a live call's samples come from: the recorder, by way of the agent, or rows of millivolts."""

import io
import re
import threading
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import repeat
from pathlib import Path
from typing import Any

from patient_agent import page
from patient_agent.agent import Agent, AlreadyRunningError
from patient_agent.config import Config
from patient_agent.live_call import Frame
from recording.dayfile import GAP
from recording.errors import NightbeatError
from recording.live_chunk import MOST_LEADS
from recording.packet import GUESSED_COUNTS_PER_MV

POLL_S = 0.1
FIND_S = 60
LONGEST_GAP_S = 3600
LARGEST_MV = 32
_TIDY = str.maketrans({"\ufeff": "", '"': "", "−": "-"})

Source = tuple[dict[str, Any], Iterator[Frame]]
"""What the signal is, and its samples."""


@contextmanager
def from_recorder(config: Config, folder: Path) -> Iterator[Source]:
    """The agent owns the port and goes on recording. One is run for the call if none is running."""
    stop = threading.Event()

    def run() -> None:
        with suppress(AlreadyRunningError):
            Agent(config, folder).run(stop)

    (thread := threading.Thread(target=run)).start()
    try:
        view = _first_view(folder)
        fs_hz, gain, baseline, highpass_hz = view["signal"]
        lead = {"name": "ECG", "mv_per_count": 1 / (gain or GUESSED_COUNTS_PER_MV), "baseline": baseline}
        opening = {"fs_hz": fs_hz, "leads": [lead], "calibrated": gain > 0, "highpass_hz": highpass_hz or None}
        yield opening, _follow(folder, view)
    finally:
        stop.set()
        thread.join()


def _first_view(folder: Path) -> dict[str, Any]:
    give_up_s, advice = time.monotonic() + FIND_S, "the agent does not answer"
    while time.monotonic() < give_up_s:
        if view := page.fetch_view(folder):
            if view["trace"]:
                return view
            advice = view["advice"]
        time.sleep(POLL_S)
    raise NightbeatError(advice)


def _follow(folder: Path, first: dict[str, Any]) -> Iterator[Frame]:
    end = first["trace_end"]
    while view := page.fetch_view(folder):
        trace, new = view["trace"], view["trace_end"] - end
        if view["signal"] != first["signal"] or not 0 <= new <= LONGEST_GAP_S * first["signal"][0]:
            break
        yield from repeat(None, new - len(trace))
        yield from (None if count == GAP else (count,) for count in trace[max(len(trace) - new, 0) :])
        end += new
        time.sleep(POLL_S)
    raise NightbeatError("the recorder's signal has stopped or changed; call again")


def text_lines(stream: Any) -> Iterable[str]:
    """Of a buffered binary stream, which PowerShell or a spreadsheet may have written as UTF-16."""
    wide = stream.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
    return io.TextIOWrapper(stream, "utf-16" if wide else "utf-8", errors="replace")


def from_rows(lines: Iterable[str], fs_hz: float, names: list[str]) -> Source:
    if not 1 <= len(names) <= MOST_LEADS:
        raise NightbeatError(f"a call has 1 to {MOST_LEADS} leads, not {len(names)}")
    leads = [{"name": name.strip(), "mv_per_count": 0.001, "baseline": 0} for name in names]
    return {"fs_hz": fs_hz, "leads": leads}, _rows(lines, len(names), fs_hz)


def _rows(lines: Iterable[str], leads: int, fs_hz: float) -> Iterator[Frame]:
    """A bad row is a lost sample, but a whole second of them at the start is the wrong kind of input."""
    understood = False
    for number, line in enumerate(filter(str.strip, lines), 1):
        frame = _microvolts(unicodedata.normalize("NFKC", line).translate(_TIDY).strip().rstrip(",;"), leads)
        understood |= frame is not None
        if understood:
            yield frame
        elif number >= fs_hz:
            break
    if not understood:
        raise NightbeatError(f"the input is not rows of {leads} values in millivolts, each within ±{LARGEST_MV}")


def _microvolts(line: str, leads: int) -> Frame:
    cells = re.split(r"\s*[,;]\s*|\s+", line)
    if len(cells) != leads and (leads == 1 or re.search(r";|\d\s+[-\d]", line)):  # decimal commas
        cells = re.split(r"\s*;\s*|\s+", line.replace(",", "."))
    with suppress(ValueError):
        mv = [float(cell) for cell in cells]
        if len(mv) == leads and all(abs(value) <= LARGEST_MV for value in mv):
            return [round(1000 * value) for value in mv]
    return None
