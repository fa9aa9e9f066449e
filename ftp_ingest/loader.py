"""Turning an uploaded file into stored recordings. Every step is safe to repeat."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from ftp_ingest.inbox import Inbox, Options
from ftp_ingest.senders import Sender
from recording.errors import UnreadableFileError
from recording.guesses import DOUBTED_TIME, DOUBTED_WEARER, UNDATED
from recording.model import GAP, Lead, Recording
from recording.readers import read_recording, sniff
from warehouse import agent_states, recordings, timeline, uploads
from warehouse.database import ConflictError, Session
from warehouse.placing import SLIVER_S, Piece, confirm, place, plan_placing
from warehouse.tables.patients import Device, Patient
from warehouse.tables.recordings import StoredRecording, Upload

DAY_FORMATS = ("dayfile", "daily_text")
LONGEST_DAY_S = 25 * 3600
FAST_CLOCK = timedelta(hours=1)  # how far a sender's clock may run ahead before its file counts as from the future
WRONG_DATE = timedelta(days=1) + FAST_CLOCK  # an agent's ECG from further ahead waits in the inbox
EARLIER_VERSIONS = 3  # of a file without a time, that are compared with it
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
    if options.broke_off and not signal.truncated:
        signal = replace(signal, truncated=True, warnings=(*signal.warnings, "The upload broke off."))
    if options.start:
        try:
            signal = replace(signal, start=datetime.fromisoformat(options.start))
        except ValueError as error:
            raise UnreadableFileError(f"the start {options.start!r} is not like 2026-03-01T08:30:00") from error
    if options.exported and signal.start is None:
        signal = replace(signal, warnings=(UNDATED, *signal.warnings))
    if options.left_behind:
        signal = replace(signal, warnings=(DOUBTED_WEARER, *signal.warnings))
    return signal


def load(inbox: Inbox, upload: Upload) -> list[StoredRecording]:
    """Store the upload's samples, a day at a time. Raises UnreadableFileError for a file that belongs in quarantine."""
    path, options = inbox.original(upload.sha256), Options(**upload.options)
    file_format = sniff(path)
    by_day, is_agents = file_format in DAY_FORMATS, file_format == "dayfile" and upload.device is not None
    with inbox.db.read() as session:
        sender = Sender.of(session, upload, inbox.timezone)
    signal = read_upload(path, upload.name, options, upload.device, sender.timezone)
    if by_day and upload.device is None and signal.serial:
        with inbox.db.read() as session:
            read_in, sender = sender.timezone, sender.with_device(session, signal.serial)
        if sender.timezone != read_in:
            signal = read_upload(path, upload.name, options, None, sender.timezone)
    start = _checked_start(signal, upload, by_day, may_be_ahead=is_agents)
    if is_agents:
        signal = with_clock_warning(signal, upload)
        if start - upload.received_at > WRONG_DATE:  # or it would stand in for a day that is yet to be recorded
            sender = replace(sender, has_credentials=False)
    if not _has_samples(signal):
        raise UnreadableFileError("the file holds no samples")
    if not by_day and signal.duration_s <= LONGEST_DAY_S:
        return [_store_single(inbox, upload, sender, signal, start)]
    return [
        _store(inbox, upload, _day_choices(inbox, sender, part, part_start, timezone))
        for stretch, stretch_start in _by_the_clock(signal, start)
        for part, part_start, timezone in _days(inbox, sender, stretch, stretch_start)
    ]


def with_clock_warning(signal: Recording, upload: Upload) -> Recording:
    """For a file from an agent. A wrong clock is no reason to leave ECG unread, but its times must not be believed."""
    assert upload.device is not None and signal.start is not None
    is_ahead = signal.start + timedelta(seconds=signal.duration_s) - upload.received_at > FAST_CLOCK
    if not (how := agent_states.wrong_clock_text(upload.device) or (is_ahead and "over an hour ahead")):
        return signal
    return replace(signal, warnings=(*signal.warnings, f"{DOUBTED_TIME}. The home computer's clock was {how}."))


def _has_samples(signal: Recording) -> bool:
    return any((counts != GAP).any() for _, counts in signal.blocks(GLANCE_SAMPLES))


def probable_day(session: Session, inbox: Inbox, upload: Upload) -> tuple[date, Patient | None]:
    """Whose day a file was meant for, without reading it: by the date in its name, or else the day before it came.

    An export comes as soon as it is made, and not in the night after.
    """
    arrived = upload.received_at.astimezone(ZoneInfo(inbox.timezone)).date()
    day = arrived - timedelta(days=0 if upload.options.get("exported") else 1)
    digits = "".join(letter if letter.isdecimal() else " " for letter in upload.name.replace("-", ""))
    for run in digits.split():
        with suppress(ValueError):
            named = date.fromisoformat(run[-8:])
            day = named if 2000 <= named.year <= arrived.year + 100 else day
    if upload.patient or upload.device_id is None:
        return day, upload.patient
    return day, session.get(Patient, upload.wearer_id) if upload.wearer_id else None


def _checked_start(signal: Recording, upload: Upload, by_day: bool, *, may_be_ahead: bool) -> datetime:
    if by_day and upload.device and signal.serial not in (None, upload.device.serial):
        raise UnreadableFileError(f"the file is from device {signal.serial}, but was sent by {upload.device.serial}")
    if signal.start is None:
        return upload.received_at - timedelta(seconds=signal.duration_s if signal.duration_s > 3600 else 0)
    if signal.start.year < 1900:
        raise UnreadableFileError(f"the file's date, {signal.start.date()}, cannot be right")
    if signal.start - upload.received_at > FAST_CLOCK and not may_be_ahead:
        raise UnreadableFileError(
            f"the file's date, {signal.start.replace(tzinfo=None):%Y-%m-%d %H:%M}, is in the future"
        )
    return signal.start.astimezone(UTC)


def _by_the_clock(signal: Recording, start: datetime) -> Iterator[tuple[Recording, datetime]]:
    """Each stretch between two settings of the clock, with its start as that clock showed it."""
    steps, back_s = [(0.0, 0.0), *signal.clock_steps, (signal.duration_s, 0.0)], 0.0
    for (from_s, step_s), (to_s, _) in pairwise(steps):
        back_s += step_s
        stretch = replace(signal.span(from_s, to_s), truncated=signal.truncated and to_s == signal.duration_s)
        yield stretch, start + timedelta(seconds=from_s - back_s)


def _days(
    inbox: Inbox, sender: Sender, signal: Recording, start: datetime
) -> Iterator[tuple[Recording, datetime, str]]:
    """Each local day's part of the signal, with its start and the zone of that day."""
    timezone = _zone_of_days(inbox, sender, start, start + timedelta(seconds=signal.duration_s))
    zone = ZoneInfo(timezone)
    day, first = start.astimezone(zone).date(), 0
    while first < signal.length:
        origin, following = recordings.midnight(day, zone), recordings.midnight(day + timedelta(days=1), zone)
        end = min(round((following - start).total_seconds() * signal.fs_hz), signal.length)
        part = replace(signal.window(first, end), truncated=signal.truncated and end == signal.length)
        if _has_samples(part):
            yield part, max(origin, start + timedelta(seconds=first / signal.fs_hz)), timezone
        day, first = day + timedelta(days=1), max(first, end)


def _zone_of_days(inbox: Inbox, sender: Sender, start: datetime, end: datetime) -> str:
    """The patient's, unless the file fits into a day that was begun before their zone changed."""
    with inbox.db.read() as session:
        near = timeline.recordings_near(session, sender.presumed, start.date())
    begun = (
        stored.timezone
        for stored in near
        if (stored.kind, stored.device_id) == ("day", sender.device_id)
        and stored.origin <= start
        and end <= recordings.end_of_day(stored) + timedelta(seconds=SLIVER_S)
    )
    return next(begun, sender.timezone)


def _store_single(inbox: Inbox, upload: Upload, sender: Sender, signal: Recording, start: datetime) -> StoredRecording:
    """A file with no time of its own may be the rest, or a copy, of one that came before."""
    starts = [start]
    with inbox.db.read() as session:
        known = None if upload.recording_id is None else recordings.get_recording(session, upload.recording_id)
        if known and (known.cut_at_sample is None or signal.truncated):
            return known
        if signal.start is None:
            signal = replace(signal, warnings=(*signal.warnings, recordings.NO_TIME))
            starts += [stored.origin for stored in uploads.earlier_versions(session, upload, EARLIER_VERSIONS)]
        pieces = [sender.piece(session, "single", signal, one, one, sender.timezone) for one in starts]
    return _store(inbox, upload, pieces)


def _day_choices(inbox: Inbox, sender: Sender, part: Recording, start: datetime, timezone: str) -> list[Piece]:
    """Rows that lie wholly in the hour that comes twice in autumn may be from either pass."""
    zone = ZoneInfo(timezone)
    origin, starts = recordings.midnight(start.astimezone(zone).date(), zone), [start]
    last = start + timedelta(seconds=max(0.0, part.duration_s - SLIVER_S))
    later_s = [moment.astimezone(zone).replace(fold=1).timestamp() - moment.timestamp() for moment in (start, last)]
    if min(later_s) > 1:
        starts.append(start + timedelta(seconds=round(later_s[0])))
    with inbox.db.read() as session:
        return [sender.piece(session, "day", part, one, origin, timezone) for one in starts]


def _store(inbox: Inbox, upload: Upload, choices: list[Piece]) -> StoredRecording:
    """At the first of its possible times, unless its ECG is already at another, or fits better there."""
    for _ in range(MERGE_TRIES):
        plans = [plan_placing(inbox.db, piece) for piece in choices]
        plan = max(plans, key=lambda plan: (plan.shared_s, not plan.clashes, plan.follows_on))
        with suppress(ConflictError), inbox.db.write() as session:  # another file may have been loaded meanwhile
            confirm(session, plan)
            return place(session, plan, inbox.now(), upload.id, is_piece=upload.is_piece)[0]
    raise ConflictError(f"the day kept changing while {upload.name} was being loaded")
