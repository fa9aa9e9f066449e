"""The strips that a report shows unless a reviewer chooses otherwise."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from classifier.result import Finding, KeyStrip
from classifier.vocabulary import EpisodeKind, FindingCode, Severity
from classifier.wording import duration_text
from reports import figures, twelve_lead
from reports.content import Part, Report
from reports.strips import excerpt

ROW_S = 7
MOST_SYMPTOM_STRIPS, MOST_SET_ASIDE_STRIPS, MOST_SHEETS = 8, 6, 5  # more would bury the findings, and swell the mail


@dataclass(frozen=True)
class Shown:
    """One strip of a report."""

    part: Part
    title: str
    reason: str
    start_s: float
    seconds: float
    key: str = ""
    """Names it in a reviewer's choices. A finding's new worst example has a new key, and so is shown again."""
    must_show: tuple[tuple[float, float], ...] = ()
    """If it shows something urgent: the spans, one of which another strip has to show before this one may go."""
    lead: int | None = None
    caption: str = ""

    @property
    def end_s(self) -> float:
        return self.start_s + self.seconds


def escalated_strip(report: Report, start_s: float, seconds: float) -> Shown:
    part = report.parts[0]
    reason = f"{duration_text(seconds)} from {report.when(part, start_s)}."
    return Shown(part, "Escalated span", reason, *excerpt(part.signal, part.summary, start_s, seconds))


def machine_strips(report: Report) -> Iterator[Shown]:
    """Over several days: the worst day of each finding, and the extremes of the whole."""
    set_aside = [(part, strip) for part in report.parts for strip in part.set_aside.strips]
    for part, strip in set_aside[:MOST_SET_ASIDE_STRIPS]:
        yield replace(around(part, strip, 2, "aside"), must_show=((strip.at_s - 1, strip.at_s + 1),))
    yield from _of_findings(report)
    for part, mark in figures.symptoms(report)[:MOST_SYMPTOM_STRIPS]:
        title = f"Symptom: {mark.text[:60]}" if mark.text else "Symptom"
        yield around(part, KeyStrip(mark.at_s, title, figures.around(part, mark.at_s)), 1, "symptom")
    yield from _extremes(report)
    for part in report.parts[:MOST_SHEETS]:
        plain = part.signal.duration_s <= 2 * ROW_S or not (part.summary and part.summary.key_strips)
        if plain and not twelve_lead.is_twelve_lead(part.signal):
            seconds = min(2 * ROW_S, part.signal.duration_s)
            yield Shown(part, "Start of the recording", "", 0.0, seconds, strip_key(part, "start", 0))


def strip_key(part: Part, what: str, at_s: float) -> str:
    return f"{part.stored.id}-{what}-{round(at_s + part.stored.offset_s)}"


def of_key_strip(part: Part, strip: KeyStrip) -> Shown:
    """As `machine_strips` gives it, where it does."""
    for finding in part.summary.findings if part.summary else ():
        if finding.code == strip.finding_code != FindingCode.SYMPTOM:
            return _of_finding(part, finding, strip)
    is_symptom = any(strip.at_s == mark.at_s for mark in part.signal.marks)
    return around(part, strip, 1, "symptom" if is_symptom else "")


def around(part: Part, strip: KeyStrip, rows: int, what: str = "") -> Shown:
    """Starting on a whole second of the clock, and within the recording where it is long enough."""
    seconds = min(rows * ROW_S, part.signal.duration_s)
    start_s = round(strip.at_s - seconds / 2 + part.stored.offset_s) - part.stored.offset_s
    start_s = max(0.0, min(start_s, part.signal.duration_s - seconds))
    key = strip_key(part, what or strip.finding_code or strip.title.split()[0].lower(), strip.at_s)
    return Shown(part, strip.title, strip.reason, start_s, seconds, key)


def _of_findings(report: Report) -> list[Shown]:
    """The statements on twelve leads rest on the same seconds, which are shown once, under the gravest."""
    strips: list[tuple[Shown, list[str]]] = []
    for part, finding, _ in figures.findings(report):
        for key_strip in part.summary.key_strips if part.summary else ():
            if key_strip.finding_code == finding.code != FindingCode.SYMPTOM:
                strip = _of_finding(part, finding, key_strip)
                if (also := next((also for first, also in strips if _repeats(strip, first)), None)) is None:
                    strips.append((strip, []))
                else:
                    also.append(strip.title)
    return [replace(one, reason=f"{one.reason} Also here: {'; '.join(also)}.") if also else one for one, also in strips]


def _repeats(strip: Shown, first: Shown) -> bool:
    """An urgent episode keeps its own strip, unless the sheet shows the whole recording anyway."""
    is_inside = strip.part is first.part and first.start_s <= strip.start_s and strip.end_s <= first.end_s
    may_go = strip.must_show in ((), first.must_show) or _fits_a_sheet(strip.part)
    return is_inside and may_go and twelve_lead.is_twelve_lead(strip.part.signal)


def _fits_a_sheet(part: Part) -> bool:
    return part.signal.duration_s <= twelve_lead.SHEET_S and twelve_lead.is_twelve_lead(part.signal)


def _of_finding(part: Part, finding: Finding, strip: KeyStrip) -> Shown:
    start_s, end_s = finding.start_s or 0.0, finding.end_s or 0.0
    if finding.severity != Severity.URGENT:
        is_long = finding.severity == Severity.REVIEW and end_s - start_s > ROW_S - 2
        return around(part, strip, 2 if is_long or _fits_a_sheet(part) else 1)
    spans = [(start_s, end_s) if end_s > start_s else (strip.at_s - 1, strip.at_s + 1)]
    if finding.code == FindingCode.AF and part.summary:  # urgent because it is the first, whichever episode shows it
        spans += [(one.start_s, one.end_s) for one in part.summary.episodes if one.kind == EpisodeKind.AF]
    return replace(around(part, strip, 2), must_show=tuple(spans))


def _extremes(report: Report) -> Iterator[Shown]:
    """Of all the days together. Beside a pause on any of them, no other interval is the longest."""
    lowest, _, highest = figures.heart_rates([summary for _, summary in report.analyzed])
    fastest = _titled("Fastest rate", (part for part, s in report.analyzed if s.max_hr_bpm == highest))
    slowest = _titled("Slowest rate", (part for part, s in report.analyzed if s.min_hr_bpm == lowest))
    longest = _titled("Longest interval", () if report.episodes(EpisodeKind.PAUSE) else report.parts)
    longest.sort(key=lambda pair: -_interval_s(*pair))
    for part, strip in (*fastest[:1], *slowest[:1], *longest[:1]):
        if part.signal.duration_s > 2 * ROW_S:
            yield around(part, strip, 1)


def _titled(title: str, parts: Iterable[Part]) -> list[tuple[Part, KeyStrip]]:
    return [(part, one) for part in parts if part.summary for one in part.summary.key_strips if one.title == title]


def _interval_s(part: Part, strip: KeyStrip) -> float:
    """Between the beats on either side of the strip's middle."""
    assert part.analysis is not None
    time_s = part.analysis.beats.time_s
    after = int(time_s.searchsorted(strip.at_s))
    return float(time_s[after] - time_s[after - 1]) if 0 < after < len(time_s) else 0.0
