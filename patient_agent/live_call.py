"""The device's end of a live call: cutting samples into chunks, and doing what the clinician asks."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from patient_agent.live_link import Answer, LiveLink
from recording import live_chunk

CHUNK_S = 0.4  # shorter reaches the clinician sooner, in more requests
LONGEST_CHUNK_S = 5.0  # while the link or the server is behind: fewer, longer chunks let it catch up

Frame = Sequence[int] | None
"""One sample of every lead, or None where it was lost."""


@dataclass
class _Capture:
    """A recording that the clinician asked for."""

    order: Answer
    first_sample: int
    frames: list[Sequence[int]] = field(default_factory=list)


class LiveCall:
    """`opening` describes the signal: `fs_hz`, `leads` and so on. `tell` shows the crew a line."""

    def __init__(self, config: Mapping[str, Any], opening: Mapping[str, Any], tell: Callable[[str], None]) -> None:
        self._fs_hz, self._tell = float(opening["fs_hz"]), tell
        self._frames: list[Sequence[int]] = []
        self._samples = 0
        self._asked: deque[Answer] = deque()
        self._captures: list[_Capture] = []
        self._clinician: str | None = None
        self._stop = False
        self._link = LiveLink(config, opening, self._hear, self._link_changed)

    def stream(self, frames: Iterable[Frame]) -> None:
        """Until the frames run out, the clinician ends the call, or Ctrl-C. Returns once the clinic has it all."""
        try:
            for frame in frames:
                if self._stop or self._link.failure:
                    break
                self._add(frame)
        except KeyboardInterrupt:
            self._tell("Ending the call. Press Ctrl-C again to give up what has not been sent.")
        finally:
            self._flush()
            for capture in self._captures:
                self._deliver(capture)
            self._link.close()

    def _add(self, frame: Frame) -> None:
        self._capture(frame)
        if frame is None:
            self._flush()
        else:
            self._frames.append(frame)
        self._samples += 1
        if len(self._frames) >= (LONGEST_CHUNK_S if self._link.is_behind else CHUNK_S) * self._fs_hz:
            self._flush()

    def _flush(self) -> None:
        if self._frames:
            first = self._samples - len(self._frames)
            self._link.send_chunk(live_chunk.encode(first, list(zip(*self._frames, strict=True))))
            self._frames = []

    def _capture(self, frame: Frame) -> None:
        while self._asked:
            order = self._asked.popleft()
            self._captures.append(_Capture(order, self._samples + round(order["delay_s"] * self._fs_hz)))
        for capture in [capture for capture in self._captures if self._samples >= capture.first_sample]:
            if frame is None:  # a recording has no holes, so it starts again
                capture.first_sample, capture.frames = self._samples + 1, []
                continue
            capture.frames.append(frame)
            if len(capture.frames) >= capture.order["seconds"] * self._fs_hz:
                self._deliver(capture)
                self._captures.remove(capture)

    def _deliver(self, capture: _Capture) -> None:
        if len(capture.frames) >= self._fs_hz:
            step = self._fs_hz / capture.order["fs_hz"]
            leads = [_resampled(lead, step) for lead in zip(*capture.frames, strict=True)]
            self._link.send_recording(capture.order["id"], live_chunk.encode(capture.first_sample, leads))

    def _hear(self, answer: Answer) -> None:
        if answer.get("clinician") not in (None, self._clinician):
            self._clinician = answer["clinician"]
            self._tell(f"{self._clinician} has taken the call.")
        for order in answer.get("orders", ()):
            if order["kind"] == "advice":
                self._tell(f"{order['by']}: {order['text']}")
            elif order["kind"] == "record":
                self._tell(f"Recording {order['seconds']:g} s in {order['delay_s']:g} s. Keep the patient still.")
                self._asked.append(order)
        if answer.get("stop") and not self._stop:
            self._stop = True
            self._tell("The clinic has ended the call.")

    def _link_changed(self, up: bool) -> None:
        self._tell("Connected again." if up else "No connection. The ECG is kept, and goes as soon as there is one.")


def _resampled(lead: Sequence[int], step: float) -> list[int]:
    """A slower rate averages the samples that each new one stands for. A faster one only interpolates."""
    last, reach = len(lead) - 1, int(step / 2)
    values = []
    for n in range(round(len(lead) / step)):
        at = min(n * step, last)
        before = int(at)
        if reach:
            near = lead[max(0, round(at) - reach) : round(at) + reach + 1]
            values.append(round(sum(near) / len(near)))
        else:
            values.append(round(lead[before] + (at - before) * (lead[min(before + 1, last)] - lead[before])))
    return values
