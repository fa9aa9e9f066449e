"""Turning an uploaded file into stored recordings. Every step is safe to repeat."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ftp_ingest.inbox import Inbox, Options
from recording.errors import UnreadableFileError
from recording.model import GAP, Lead, Recording
from recording.readers import read_recording, sniff
from warehouse import devices, enrolment, recordings
from warehouse.database import ConflictError, Session
from warehouse.tables.patients import Device, Patient
from warehouse.tables.recordings import StoredRecording, Upload

DAY_FORMATS = ("dayfile", "daily_text")
LONGEST_DAY_S = 25 * 3600
FAST_CLOCK = timedelta(hours=1)  # how far a sender's clock may run ahead before its file counts as from the future
SAME_RATE = 1e-4  # rates measured from time stamps differ a little between two files of one day
MERGE_TRIES = 10
GLANCE_SAMPLES = 1 << 14


def read_upload(path: Path, name: str, options: Options, device: Device | None, timezone: str) -> Recording:
    """The file as the loader sees it. Its start, if it has one, has a zone."""
    zone, calibration = ZoneInfo(timezone), None
    if options.mv_per_unit is not None:
        calibration = Lead("ECG", options.mv_per_unit)
    elif device and device.mv_per_count is not None:
        calibration = Lead("ECG", device.mv_per_count, device.baseline)
    fs_hz = options.fs_hz or (device.fs_hz if device else None)
    signal = read_recording(path, fs_hz=fs_hz, lead=options.lead, timezone=zone, calibration=calibration, name=name)
    signal = _corrected(signal, options)
    if signal.start is not None and signal.start.tzinfo is None:
        signal = replace(signal, start=signal.start.replace(tzinfo=zone))
    return signal


def _corrected(signal: Recording, options: Options) -> Recording:
    if options.fs_hz:
        scale = signal.fs_hz / options.fs_hz
        marks = tuple(replace(mark, at_s=mark.at_s * scale) for mark in signal.marks)
        signal = replace(signal, fs_hz=options.fs_hz, marks=marks)
    if options.lead_names:
        if len(options.lead_names) != len(signal.leads):
            raise UnreadableFileError(f"{len(options.lead_names)} lead names were given for {len(signal.leads)} leads")
        renamed = (replace(lead, name=name) for lead, name in zip(signal.leads, options.lead_names, strict=True))
        signal = replace(signal, leads=tuple(renamed))
    if options.start:
        try:
            signal = replace(signal, start=datetime.fromisoformat(options.start))
        except ValueError as error:
            raise UnreadableFileError(f"the start {options.start!r} is not like 2026-03-01T08:30:00") from error
    return signal


def load(inbox: Inbox, upload: Upload) -> list[StoredRecording]:
    """Store the upload's samples, a day at a time. Raises UnreadableFileError for a file that belongs in quarantine."""
    path = inbox.original(upload.sha256)
    with inbox.db.read() as session:
        timezone = _timezone(session, inbox, upload)
    signal = read_upload(path, upload.name, Options(**upload.options), upload.device, timezone)
    by_day = sniff(path) in DAY_FORMATS
    start = _checked_start(signal, upload, by_day)
    if not _has_samples(signal):
        raise UnreadableFileError("the file holds no samples")
    if by_day or signal.duration_s > LONGEST_DAY_S:
        return [_store_day(inbox, upload, timezone, *piece) for piece in _days(signal, start, ZoneInfo(timezone))]
    return [_store_single(inbox, upload, timezone, signal, start)]


def _has_samples(signal: Recording) -> bool:
    return any((counts != GAP).any() for _, counts in signal.blocks(GLANCE_SAMPLES))


def probable_day(session: Session, inbox: Inbox, upload: Upload) -> tuple[date, Patient | None]:
    """Whose day a file was meant for, without reading it: by the date in its name, or else the day before it came."""
    arrived = upload.received_at.astimezone(ZoneInfo(inbox.timezone)).date()
    day = arrived - timedelta(days=1)
    digits = "".join(letter if letter.isdecimal() else " " for letter in upload.name.replace("-", ""))
    for run in digits.split():
        with suppress(ValueError):
            named = date.fromisoformat(run[-8:])
            day = named if 2000 <= named.year <= arrived.year + 100 else day
    if upload.patient or upload.device_id is None:
        return day, upload.patient
    return day, devices.holder(session, upload.device_id, day)


def _timezone(session: Session, inbox: Inbox, upload: Upload) -> str:
    _, patient = probable_day(session, inbox, upload)
    if patient is None and upload.device_id is not None:
        latest = devices.latest_assignment(session, upload.device_id)
        patient = latest.patient if latest else None
    return patient.timezone if patient else inbox.timezone


def _checked_start(signal: Recording, upload: Upload, by_day: bool) -> datetime:
    if by_day and upload.device and signal.serial not in (None, upload.device.serial):
        raise UnreadableFileError(f"the file is from device {signal.serial}, but was sent by {upload.device.serial}")
    if signal.start is None:
        return upload.received_at - timedelta(seconds=signal.duration_s if signal.duration_s > 3600 else 0)
    if signal.start.year < 1900:
        raise UnreadableFileError(f"the file's date, {signal.start.date()}, cannot be right")
    if signal.start - upload.received_at > FAST_CLOCK:
        raise UnreadableFileError(
            f"the file's date, {signal.start.replace(tzinfo=None):%Y-%m-%d %H:%M}, is in the future"
        )
    return signal.start.astimezone(UTC)


def _days(signal: Recording, start: datetime, zone: ZoneInfo) -> Iterator[tuple[datetime, Recording, int]]:
    """Each local day's midnight, its part of the signal, and the sample of that day at which the part starts."""
    day, first = start.astimezone(zone).date(), 0
    while first < signal.length:
        origin, following = recordings.midnight(day, zone), recordings.midnight(day + timedelta(days=1), zone)
        end = min(round((following - start).total_seconds() * signal.fs_hz), signal.length)
        part = replace(signal.window(first, end), truncated=signal.truncated and end == signal.length)
        if _has_samples(part):
            yield origin, part, max(0, round((start - origin).total_seconds() * signal.fs_hz))
        day, first = day + timedelta(days=1), max(first, end)


def _patient_id(session: Session, upload: Upload, signal: Recording, day: date) -> int | None:
    if upload.patient_id is not None:
        return upload.patient_id
    patient = devices.holder(session, upload.device_id, day) if upload.device_id is not None else None
    if patient is None and signal.patient_number:
        patient = enrolment.patient_by_number(session, signal.patient_number)
    return patient.id if patient else None


def _store_day(
    inbox: Inbox, upload: Upload, timezone: str, origin: datetime, part: Recording, at_sample: int
) -> StoredRecording:
    for _ in range(MERGE_TRIES):
        with inbox.db.read() as session:
            patient_id = _patient_id(session, upload, part, origin.astimezone(ZoneInfo(timezone)).date())
            rates = recordings.rates_of_day(session, upload.device_id, origin)
            fs_hz = next((rate for rate in rates if abs(rate / part.fs_hz - 1) < SAME_RATE), part.fs_hz)
            part, at_sample = replace(part, fs_hz=fs_hz), round(at_sample * fs_hz / part.fs_hz)
            new = recordings.new_recording("day", part, origin, timezone, patient_id, upload.device_id)
            if patient_id is None and upload.device_id is None:
                new.day_key = recordings.key_of(upload.id, new.day_key)  # unknown people's days must not merge
            stored = recordings.existing_day(session, new) or new
        with suppress(ConflictError):  # another file of the same day was loaded meanwhile
            return recordings.add_signal(inbox.db, stored, part, at_sample, inbox.now(), upload.id)
    raise ConflictError(f"the day kept changing while {upload.name} was being loaded")


def _store_single(inbox: Inbox, upload: Upload, timezone: str, signal: Recording, start: datetime) -> StoredRecording:
    if signal.start is None:
        signal = replace(signal, warnings=(*signal.warnings, "The file gives no time; its arrival stands in for it."))
    with inbox.db.read() as session:
        if upload.recording_id is not None:
            return recordings.get_recording(session, upload.recording_id)
        patient_id = _patient_id(session, upload, signal, start.astimezone(ZoneInfo(timezone)).date())
    stored = recordings.new_recording("single", signal, start, timezone, patient_id, upload.device_id)
    return recordings.add_signal(inbox.db, stored, signal, 0, inbox.now(), upload.id)
