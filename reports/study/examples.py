"""The worst example of each kind of finding, across all of a study's days."""

from dataclasses import dataclass

from classifier.result import Finding
from classifier.vocabulary import FindingCode, Severity
from classifier.wording import count_text
from reports import figures
from reports.chosen_strips import episodes_in, printed_strips
from reports.content import Part, Report
from reports.figures import Panel
from reports.machine_strips import Shown, around, strip_key

_TOLD_ELSEWHERE = (FindingCode.SYMPTOM, FindingCode.SYMPTOM_WITH_ARRHYTHMIA)


@dataclass(frozen=True)
class Example:
    title: str
    verdict: str
    detail: str
    part: Part
    finding: Finding
    """The gravest of its kind."""
    shown: Shown | None
    was_felt: bool = False
    """An episode of its kind, which need not be this one, is urgent because it came with a symptom."""

    @property
    def is_urgent(self) -> bool:
        return self.was_felt or self.finding.severity == Severity.URGENT

    @property
    def alarm(self) -> str:
        """What is urgent about it, such as a long pause among the pauses."""
        if self.finding.severity != Severity.URGENT:
            return "Urgent: one came with a symptom" if self.was_felt else ""
        return "Urgent" if self.finding.text == self.title else f"Urgent: {self.finding.text}"


def worst_examples(report: Report) -> tuple[list[Example], list[Panel]]:
    """What was found, gravest first, and the panels of what was looked for and not found."""
    panels, printed = figures.panels(report), printed_strips(report)
    kinds_of = {
        panel.title: figures.PANELS.get(panel.title, (panel.longest[1].kind,)) for panel in panels if panel.longest
    }
    examples: dict[str, Example] = {}
    felt = _kinds_felt(report)
    for part, finding, days in figures.findings(report):
        panel = next((one for one in panels if finding.episode_kind in kinds_of.get(one.title, ())), None)
        key = panel.title if panel else finding.episode_kind or finding.code
        if key in examples or finding.severity == Severity.INFO or finding.code in _TOLD_ELSEWHERE:
            continue
        said = (panel.title, panel.verdict, panel.detail) if panel else _in_words(report, part, finding, days)
        examples[key] = Example(*said, part, finding, _strip(part, finding, printed), finding.episode_kind in felt)
    gravest_first = sorted(examples.values(), key=lambda example: not example.is_urgent)
    return gravest_first, [panel for panel in panels if panel.title not in examples]


def _kinds_felt(report: Report) -> set[str]:
    return {
        episode.kind
        for _, summary in report.analyzed
        for finding in summary.findings
        if finding.code == FindingCode.SYMPTOM_WITH_ARRHYTHMIA
        for episode in summary.episodes
        if (episode.start_s, episode.end_s) == (finding.start_s, finding.end_s)
    }


def notes(report: Report) -> list[str]:
    """The findings that need no review and get no panel, such as first-degree block."""
    found = (finding for _, finding, _ in figures.findings(report) if finding.severity == Severity.INFO)
    return [finding.text for finding in found if finding.code != FindingCode.CONTINUED]


def _in_words(report: Report, part: Part, finding: Finding, days: int) -> tuple[str, str, str]:
    when = str(part.stored.date) if finding.start_s is None else report.when(part, finding.start_s)
    measured = finding.reason.partition(". ")[0].rstrip(".")
    return finding.text, f"On {count_text(days, 'day')}", f"{'At worst ' * (days > 1)}{measured}, {when}"


def _strip(part: Part, finding: Finding, printed: list[Shown]) -> Shown | None:
    """The machine's, unless a reviewer took it out and chose another that shows this kind."""
    own = (
        next((one for one in part.summary.key_strips if one.finding_code == finding.code), None)
        if part.summary
        else None
    )
    if own is None:
        return None
    key = strip_key(part, finding.code, own.at_s)
    if any(strip.key == key for strip in printed):
        return around(part, own, 1)
    alike = (one for one in printed if any(episode.kind == finding.episode_kind for episode in episodes_in(one)))
    return min(alike, key=lambda one: one.part is not part, default=around(part, own, 1))
