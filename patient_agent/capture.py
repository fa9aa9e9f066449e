"""From serial bytes to day files. The time is passed in, so a replay can run faster than the clock."""

import json
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from patient_agent.day_writer import DayWriter
from patient_agent.radio import Radio
from patient_agent.timeline import Timeline
from recording.dayfile import GAP
from recording.packet import BATTERY_LOW, LEAD_OFF, PRESS_SHIFT, Format, Packet

SILENT_S = 30  # shorter reports a walk to the garden as a silent recorder
IDLE_FLUSH_S = 0.7
AFTER_SYMPTOM_S = 60  # the stretch goes at once, and again with this much of what followed
MOST_EARLY_PACKETS = 600
TRACE_SAMPLES = 4000


class Capture:
    def __init__(self, folder: Path, serial: str, zone: ZoneInfo, line_fs_hz: float = 0, durable: bool = True) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder, self._serial, self._zone, self._durable = folder, serial, zone, durable
        self.radio = Radio(serial, line_fs_hz)
        self.signal: Format | None = None
        self.trace: deque[int] = deque(maxlen=TRACE_SAMPLES)
        self.trace_end = 0
        self.heard_s = 0.0
        self._timeline: Timeline | None = None
        self._writer: DayWriter | None = None
        self._early: deque[tuple[Packet, float]] = deque(maxlen=MOST_EARLY_PACKETS)
        self._last: Packet | None = None
        self._follow_up_s: float | None = None
        self._notes = folder / "notes.jsonl"
        self._has_notes = self._notes.exists()

    @property
    def battery_low(self) -> bool:
        return bool(self._last and self._last.flags & BATTERY_LOW)

    def state(self, now_s: float) -> str:
        if self._writer and self._writer.disk_full:
            return "disk_full"
        if self._last is None or now_s - self.heard_s > SILENT_S:
            return "recorder_silent"
        return "electrodes_off" if self._last.flags & LEAD_OFF else "recording"

    def feed(self, data: bytes, now_s: float) -> None:
        """Call it with no data too, so that silence and midnight are noticed."""
        packets = self.radio.feed(data, now_s) if data else []
        for packet in packets:
            if isinstance(packet.body, Format):
                self._use_format(packet.body)
            else:
                self._store(packet, now_s)
        if self._writer is None:
            return
        if self._follow_up_s is not None and now_s >= self._follow_up_s:
            self._follow_up_s = None
            self._writer.cut_stretch()
        if now_s - self.heard_s > IDLE_FLUSH_S:
            self._writer.flush()
            if self._writer.day_is_over(now_s):
                self._writer.finish()

    def note(self, at_s: float, kind: str, text: str = "") -> None:
        """A symptom or a diary entry. On a day without ECG it waits on disk for the next ECG."""
        if self._writer and self._writer.mark(at_s, kind, text):
            if kind == "diary" or self._follow_up_s is None:
                self._writer.cut_stretch()
            self._follow_up_s = self._follow_up_s or at_s + AFTER_SYMPTOM_S
            return
        when = f"Noted on {datetime.fromtimestamp(at_s, self._zone):%Y-%m-%d at %H:%M}, without ECG."
        with self._notes.open("a", encoding="ascii") as file:
            file.write("\n" + json.dumps([kind, f"{when} {text}".strip()]))
        self._has_notes = True

    def close(self) -> None:
        if self._writer:
            self._writer.finish()

    def _use_format(self, signal: Format) -> None:
        if signal != self.signal:
            self.close()
            self.signal, self._timeline = signal, Timeline(signal.fs_hz)
            self._writer = DayWriter(self._folder, self._serial, self._zone, signal, self._durable)
            while self._early:
                self._store(*self._early.popleft())

    def _store(self, packet: Packet, now_s: float) -> None:
        if not (self._timeline and self._writer and self.signal):
            self._early.append((packet, now_s))
            return
        if not (placed := self._timeline.place(packet, packet.body, now_s)):  # type: ignore[arg-type]
            return
        at_s = placed[0] / self.signal.fs_hz
        if not packet.flags & LEAD_OFF:
            self._add(*placed, at_s)
        last, self._last, self.heard_s = self._last, packet, now_s
        if last and packet.flags >> PRESS_SHIFT != (last.flags >> PRESS_SHIFT if last.boot == packet.boot else 0):
            self.note(at_s, "symptom")

    def _add(self, position: int, counts: Sequence[int], at_s: float) -> None:
        assert self._writer
        self._writer.add(position, counts)
        if self.trace and position > self.trace_end:
            self.trace.extend([GAP] * min(position - self.trace_end, TRACE_SAMPLES))
        self.trace.extend(counts)
        self.trace_end = position + len(counts)
        if self._has_notes:
            lines = self._notes.read_text("ascii", "ignore").splitlines()
            if all(self._writer.mark(at_s, *json.loads(line)) for line in lines if line.endswith('"]')):
                self._notes.unlink()
                self._has_notes = False
                self._writer.cut_stretch()
