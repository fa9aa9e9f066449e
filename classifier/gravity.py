"""One order for the findings on the rhythm and those on the usual beat, gravest first."""

from classifier import twelve_lead
from classifier.result import Finding
from classifier.rhythm import findings as rhythm
from classifier.vocabulary import CHANGES_IN_TWELVE_LEADS, FindingCode, Severity

SEVERITIES: tuple[str, ...] = tuple(Severity)
_PUT_BEFORE: dict[str, tuple[str, ...]] = {
    FindingCode.PAUSE_LONG: (FindingCode.ST_ELEVATION, FindingCode.ACUTE_INFARCTION),
    FindingCode.NOT_SINUS: (
        *CHANGES_IN_TWELVE_LEADS,
        *twelve_lead.CODES[: twelve_lead.CODES.index(FindingCode.RIGHT_BUNDLE_BRANCH)],
    ),
}
"""What goes before a finding on the rhythm. The other findings on the usual beat follow them all."""
_ORDER = tuple(dict.fromkeys(code for one in rhythm.CODES for code in (*_PUT_BEFORE.get(one, ()), one)))


def place(finding: Finding) -> tuple[int, int]:
    """A key to sort by."""
    return SEVERITIES.index(finding.severity), (*_ORDER, finding.code).index(finding.code)
