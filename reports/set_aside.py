"""What people took out of the machine's result or put into it, so that a report never passes that off as found."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from classifier.rejections import MEASURES_OF_FINDING, dismissed_codes, longest_episode
from classifier.result import Finding, KeyStrip, Summary
from classifier.rhythm import spans
from classifier.vocabulary import EpisodeKind
from reports.edits import STATEMENTS, edit_text, has_lapsed
from warehouse import analyses
from warehouse.database import Session
from warehouse.justifications import VERDICT, events_of
from warehouse.review_rows import ReviewRows
from warehouse.tables.recordings import StoredRecording


@dataclass(frozen=True)
class SetAside:
    reasons: tuple[str, ...] = ()
    """A sentence for each justification: what was urgent, who set it aside, and why."""
    strips: tuple[KeyStrip, ...] = ()
    """Of the urgent episodes that were taken out, so that a reader can judge for themselves."""
    findings: tuple[Finding, ...] = ()
    """The machine's, of which nothing is left."""
    episodes: Counter[str] = field(default_factory=Counter)
    """How many of each kind are gone."""
    dismissed: frozenset[str] = frozenset()
    """The codes of rejected findings that have no episodes."""
    statements: tuple[str, ...] = ()
    """A sentence for each episode, main rhythm or measurement that is a reviewer's, with their name."""

    @property
    def measures(self) -> set[str]:
        """The fields of Measurements that were rejected."""
        return {name for code in self.dismissed for name in MEASURES_OF_FINDING.get(code, ())}


def load_set_aside(
    session: Session, stored: StoredRecording, kept: Summary | None, rows: ReviewRows, name_of: Callable[[str], str]
) -> SetAside:
    reasons, strips = [], []
    for row in rows.justifications:
        reason = f"“{row.reason}”" if row.reason else "no reason was recorded"
        reasons.append(f"{row.what}. {name_of(row.by)}: {reason}.")
        if row.action != VERDICT and (event := longest_episode(events_of(stored, [row]))):
            strips.append(KeyStrip(event.shown_at_s, "Set aside on review", reasons[-1]))
    corrections = [analyses.as_correction(row, stored.offset_s) for row in rows.corrections]
    machine = analyses.load_machine_outline(session, stored) if corrections else None
    if machine is None or kept is None:
        return SetAside(tuple(reasons), tuple(strips))
    listed = {finding.code for finding in kept.findings}
    return SetAside(
        tuple(reasons),
        tuple(strips),
        tuple(finding for finding in machine.findings if finding.code not in listed),
        _gone(machine.episodes, kept),
        frozenset(dismissed_codes(corrections, kept)),
        tuple(
            f"{name_of(row.by)}: {edit_text(stored, row)}."
            for row in rows.corrections
            if row.action in STATEMENTS and not has_lapsed(stored, row, kept)
        ),
    )


def _gone(found: list[tuple[str, float, float]], kept: Summary) -> Counter[str]:
    """How many of each kind no longer overlap any episode of that kind."""
    same = {(one.kind, one.start_s, one.end_s) for one in kept.episodes}
    changed = [one for one in found if one not in same and one[0] != EpisodeKind.UNREADABLE]
    left = {kind: spans.of_episodes(kept.episodes, kind) for kind in {kind for kind, _, _ in changed}}
    return Counter(kind for kind, start_s, end_s in changed if spans.covered_s(left[kind], start_s, end_s) <= 0)
