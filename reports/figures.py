"""A report's figures in words, summed over its recordings."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any

from classifier.gravity import SEVERITIES, place
from classifier.result import Episode, Finding, Summary
from classifier.rhythm.findings import describe_episode, percent_text
from classifier.vocabulary import EpisodeKind, FindingCode, Severity
from classifier.wording import EPISODE_NAMES, RHYTHM_NAMES, count_text, duration_text
from recording.model import Mark
from reports.content import Part, Report
from warehouse.standing import why_incomplete

Facts = list[tuple[str, str]]

REJECTED = "rejected"
REVIEWERS = " (reviewer)"
ATRIAL = (EpisodeKind.AF, EpisodeKind.FLUTTER)
PANELS = {
    "Ventricular tachycardia": ("vt",),
    "Supraventricular tachycardia": ("svt",),
    "Atrial fibrillation or flutter": ("af", "flutter"),
    "Pauses": ("pause",),
    "AV block, second degree or higher": ("av_block",),
}


@dataclass(frozen=True)
class Panel:
    title: str
    verdict: str
    detail: str = ""
    longest: tuple[Part, Episode] | None = None


def number(value: float | None, unit: str = "") -> str:
    return "–" if value is None else f"{value:,.0f}{unit}"


def share_text(percent: float | None) -> str:
    return "–" if percent is None else percent_text(percent).replace("under ", "<") if percent else "0%"


def panels(report: Report) -> list[Panel]:
    """Fibrillation of the ventricles, and what may be an arrest, get a panel only where there is or was any."""
    gone = sum((part.set_aside.episodes for part in report.parts), Counter[str]())
    kinds = {EPISODE_NAMES[kind]: (kind,) for kind in ("vf", "suspect") if report.episodes(kind) or gone[kind]} | PANELS
    return [_panel(report, title, report.episodes(*of), sum(gone[kind] for kind in of)) for title, of in kinds.items()]


def nothing_found(report: Report) -> str:
    """ECG that nobody could read must not pass for ECG in which there was nothing."""
    if not report.analyzed:
        return "not analysed"
    if all(summary.rhythm == "unreadable" for _, summary in report.analyzed):
        return "too little usable ECG"
    return "none found so far" if any(part.pending for part in report.parts) else "none found"


def _panel(report: Report, title: str, found: list[tuple[Part, Episode]], rejected: int) -> Panel:
    if not found:
        return Panel(title, f"{rejected} rejected on review" if rejected else nothing_found(report))
    urgent = {(id(part), f.start_s) for part, s in report.analyzed for f in s.findings if f.severity == Severity.URGENT}
    is_block = found[0][1].kind == EpisodeKind.AV_BLOCK
    part, longest = max(found, key=lambda e: (is_block and (id(e[0]), e[1].start_s) in urgent, e[1].duration_s))
    verdict, which = count_text(len(found), "episode"), ("Worst " if is_block else "Longest ") * (len(found) > 1)
    detail = f"{which}{describe_episode(longest)}, {report.when(part, longest.start_s)}"
    rates = [episode.rate_bpm for _, episode in found if episode.rate_bpm]
    if longest.kind in ATRIAL:
        share = af_percent([summary for _, summary in report.analyzed])
        verdict += "" if share is None else f", burden {percent_text(share)}"
    elif longest.kind == EpisodeKind.AV_BLOCK:
        detail += "".join(f"; also {kind}" for kind in sorted({e.detail for _, e in found} - {longest.detail}))
    elif longest.kind in (EpisodeKind.VT, EpisodeKind.SVT) and len(rates) > 1:
        detail += f"; fastest {max(rates):.0f} bpm"
    return Panel(title, verdict + (f"; {rejected} rejected" if rejected else ""), detail, (part, longest))


def af_percent(summaries: list[Summary]) -> float | None:
    """AF and flutter, of the time that could be analysed."""
    read_s = sum(summary.analyzable_s for summary in summaries)
    shares = (one.burden_percent.get(kind, 0) * one.analyzable_s for one in summaries for kind in ATRIAL)
    return min(sum(shares) / read_s, 100.0) if read_s else None


def main_rhythm(report: Report) -> str:
    held_s: dict[str, float] = {}
    for _, summary in report.analyzed:
        held_s[summary.rhythm] = held_s.get(summary.rhythm, 0) + summary.analyzable_s
    main = max(held_s, key=lambda rhythm: held_s[rhythm])
    is_stated = any(summary.overruled_rhythm and summary.rhythm == main for _, summary in report.analyzed)
    return RHYTHM_NAMES[main] + REVIEWERS * is_stated


def heart_rates(summaries: list[Summary]) -> tuple[float | None, float | None, float | None]:
    """Minimum, mean and maximum."""
    means = [(s.mean_hr_bpm, s.analyzable_s) for s in summaries if s.mean_hr_bpm is not None and s.analyzable_s]
    return (
        min((s.min_hr_bpm for s in summaries if s.min_hr_bpm is not None), default=None),
        sum(rate * seconds for rate, seconds in means) / sum(seconds for _, seconds in means) if means else None,
        max((s.max_hr_bpm for s in summaries if s.max_hr_bpm is not None), default=None),
    )


def rate_text(summaries: list[Summary]) -> str:
    lowest, mean, highest = heart_rates(summaries)
    return "not measured" if mean is None else f"mean {mean:.0f} bpm, from {number(lowest)} to {number(highest)}"


def ectopy(summaries: list[Summary], dismissed: Collection[str] = ()) -> Facts:
    beats: Counter[str] = sum((Counter(summary.beat_counts) for summary in summaries), Counter())
    groups: Counter[str] = sum((Counter(summary.ectopy) for summary in summaries), Counter())
    if not beats:
        return [("All beats", "–")]
    facts = [("All beats", f"{beats.total():,}")]
    for name, label in (("Ventricular", "V"), ("Supraventricular", "S")):
        share = f" ({share_text(100 * beats[label] / beats.total())})" if beats[label] else ""
        couplets, runs = (groups[f"{label.lower()}_{group}"] for group in ("couplets", "runs"))
        count = REJECTED if label == "V" and FindingCode.V_BURDEN in dismissed else f"{beats[label]:,}{share}"
        facts += [(name, count), ("   couplets, runs", f"{couplets:,}, {runs:,}")]
    paced = sum(sum(s.beat_counts.values()) * s.burden_percent.get("paced", 0) for s in summaries) / beats.total()
    return [*facts, ("Paced", percent_text(paced))] if paced else facts


def as_reported(summary: Summary) -> dict[str, Any]:
    """The measurements by name. The one QRS is that by which width is judged, and not the span of all leads."""
    measured = summary.measurements
    return {**vars(measured), "qrs_ms": measured.qrs_typical_ms or measured.qrs_ms}


def intervals(summaries: list[Summary], rejected: Collection[str] = ()) -> Facts:
    """Over several recordings, the median."""

    def usual(values: Iterator[float | None], field: str = "") -> str:
        known = [value for value in values if value is not None]
        is_stated = any(field in summary.measurements.overruled for summary in summaries)
        return (
            number(median(known), " ms") + REVIEWERS * is_stated
            if known
            else REJECTED
            if field in rejected
            else number(None)
        )

    names = {
        "PR": "pr_ms",
        "QRS": "qrs_ms",
        "QT": "qt_ms",
        "QTc Bazett": "qtc_ms",
        "QTc Fridericia": "qtc_fridericia_ms",
    }
    facts = [(name, usual((as_reported(s)[field] for s in summaries), field)) for name, field in names.items()]
    return [
        *facts,
        ("SDNN", usual(s.hrv.sdnn_ms for s in summaries)),
        ("RMSSD", usual(s.hrv.rmssd_ms for s in summaries)),
    ]


def findings(report: Report) -> list[tuple[Part, Finding, int]]:
    """The worst example of each finding, and on how many days it was made. Most pressing first."""
    groups: dict[str, list[tuple[Part, Finding]]] = {}
    for part, summary in report.analyzed:
        for finding in summary.findings:
            groups.setdefault(finding.code, []).append((part, finding))

    def gravity(pair: tuple[Part, Finding]) -> tuple[int, float, int]:
        finding = pair[1]
        return -SEVERITIES.index(finding.severity), (finding.end_s or 0) - (finding.start_s or 0), finding.count

    worst = [(*max(group, key=gravity), len({part.stored.date for part, _ in group})) for group in groups.values()]
    return sorted(worst, key=lambda entry: place(entry[1]))  # so a first day's AF never stands before a later day's VF


def set_aside(report: Report) -> list[str]:
    """What people took out of the result or put in, a sentence each. The urgent comes first, with its reasons."""
    several = len(report.parts) > 1
    said = [f"{part.stored.date}: " * several + reason for part in report.parts for reason in part.set_aside.reasons]
    said += [f"{part.stored.date}: " * several + one for part in report.parts for one in part.set_aside.statements]
    lesser = (f.text for part in report.parts for f in part.set_aside.findings if f.severity != Severity.URGENT)
    names = "; ".join(dict.fromkeys(lesser))
    return [*said, f"Rejected or corrected away: {names}."] if names else said


def symptoms(report: Report) -> list[tuple[Part, Mark]]:
    return [(part, mark) for part in report.parts for mark in part.signal.marks if mark.is_symptom]


def around(part: Part, at_s: float) -> str:
    """What the ECG showed near a symptom."""
    strips = part.summary.key_strips if part.summary else ()
    return next((strip.reason for strip in strips if abs(strip.at_s - at_s) < 0.002), "Not analysed.")


def caveats(report: Report) -> list[str]:
    """What the report does not cover."""
    said = [f"Urgent, and not in these figures yet: {one.alert_ahead}." for one in report.parts if one.alert_ahead]
    excused = report.unsigned_days | report.awaited_days
    if silent := len(set(report.days) - excused - {part.stored.date for part in report.parts}):
        said.append(f"No ECG was received for {silent} of {count_text(len(report.days), 'day')}.")
    if report.unsigned_days:
        said.append(f"ECG of {count_text(len(report.unsigned_days), 'day')} is left out, as it has not been signed.")
    if short := report.short_days:
        needed = duration_text(report.short_day_hours * 3600)
        days = f" on {short} of {len(report.days)} days" if len(report.days) > 1 else ""
        said.append(f"Less than {needed} of monitoring could be analysed{days}.")
    if report.analyzed and any(part.pending for part in report.parts):
        said.append("Some of the ECG has not been analysed, and is not in these figures.")
    if any(part.stored.analysis_error for part in report.parts):
        said.append("The automatic analysis failed; the ECG has to be read by eye.")
    if causes := dict.fromkeys(filter(None, (why_incomplete(part.stored) for part in report.parts))):
        said.append(f"ECG may be missing: {'; '.join(causes)}.")
    if any(part.stored.signal_removed_at and not part.signed for part in report.parts):
        said.append("Strips are missing where the signal is no longer kept.")
    return said
