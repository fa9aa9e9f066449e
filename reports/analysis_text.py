"""A recording's analysis for scripts, as JSON, and for people, as plain text."""

from dataclasses import asdict
from typing import Any

from classifier.result import BEAT_CLASSES, Summary
from classifier.wording import RHYTHM_NAMES, duration_text
from recording.model import Recording

_INTERVALS = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT", "qtc_ms": "QTc"}
_AXES = {"p_axis_deg": "P", "qrs_axis_deg": "QRS", "t_axis_deg": "T"}


def analysis_json(file: str, recording: Recording, summary: Summary) -> dict[str, Any]:
    """What `nightbeat analyze --json` prints. Keys may be added, and are never renamed."""
    fields = {
        "samples": recording.length,
        "leads": recording.lead_names,
        "start": recording.start.isoformat() if recording.start else None,
        "warnings": _warnings(recording, summary),
        "calibrated": recording.calibrated,
        "truncated": recording.truncated,
        "analyzable_s": summary.analyzable_s,
        "mean_hr_bpm": summary.mean_hr_bpm,
        "min_hr_bpm": summary.min_hr_bpm,
        "max_hr_bpm": summary.max_hr_bpm,
        "beats": {name: summary.beat_counts.get(name, 0) for name in BEAT_CLASSES},
        "rhythm": summary.rhythm,
        "triage": summary.triage,
        "burden_percent": summary.burden_percent,
        "hrv": asdict(summary.hrv),
        "episodes": [asdict(episode) for episode in summary.episodes],
        "findings": [asdict(finding) for finding in summary.findings],
        "measurements": asdict(summary.measurements),
    }
    return {"file": file, "fs_hz": recording.fs_hz, **_plain(fields)}


def analysis_text(file: str, recording: Recording, summary: Summary) -> str:
    start = f", from {recording.start:%Y-%m-%d %H:%M:%S}" if recording.start else ""
    leads = " ".join(recording.lead_names)
    rows = [
        ("Recording", f"{duration_text(recording.duration_s)} at {recording.fs_hz:g} Hz, {leads}{start}"),
        ("Usable ECG", f"{duration_text(summary.analyzable_s)} ({summary.analyzable_s / recording.duration_s:.0%})"),
        ("Triage", summary.triage),
        ("Rhythm", RHYTHM_NAMES[summary.rhythm]),
        ("Heart rate", _heart_rate(summary)),
        ("Beats", ", ".join(f"{count:,} {name}" for name, count in summary.beat_counts.items() if count)),
        ("Intervals", _measured(summary, _INTERVALS, " ms")),
        ("Axes", _measured(summary, _AXES, " deg")),
        *((finding.severity.capitalize(), f"{finding.text} ({finding.reason})") for finding in summary.findings),
        *(("Warning", warning) for warning in _warnings(recording, summary)),
    ]
    lines = [file, *(f"  {label:<11} {text}" for label, text in rows if text)]
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)


def _warnings(recording: Recording, summary: Summary) -> list[str]:
    return list(dict.fromkeys(recording.warnings + summary.warnings))


def _heart_rate(summary: Summary) -> str:
    if summary.mean_hr_bpm is None:
        return ""
    low, high = summary.min_hr_bpm, summary.max_hr_bpm
    return f"{summary.mean_hr_bpm:.0f} bpm" + (f" ({low:.0f} to {high:.0f})" if low and high else "")


def _measured(summary: Summary, labels: dict[str, str], unit: str) -> str:
    values = {label: getattr(summary.measurements, field) for field, label in labels.items()}
    return ", ".join(f"{label} {value:.0f}{unit}" for label, value in values.items() if value is not None)


def _plain(value: Any) -> Any:
    """Only what JSON can hold, with no NaN and no spurious digits."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return round(value, 4) if abs(value) < float("inf") else None
    return value
