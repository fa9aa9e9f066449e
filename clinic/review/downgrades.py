"""Setting something urgent aside takes a reason, which goes to a clinician to sign and is printed in the report.

It makes no difference how it is done: by any correction, by undoing one, or by a lower verdict.
"""

from collections.abc import Sequence
from datetime import timedelta

from classifier.episode_types import EPISODE_TYPES
from classifier.rejections import covered, gone, list_events, taken_away
from classifier.result import Event, Summary
from classifier.vocabulary import Severity, Triage
from classifier.wording import count_text, duration_text, in_a_sentence
from clinic.context import Clinic
from recording.errors import NightbeatError
from warehouse import analyses, justifications, tickets
from warehouse.database import Session
from warehouse.justifications import CORRECTION, NOT_ESCALATED, UNDO, VERDICT
from warehouse.tables.analyses import StoredCorrection
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import Justification

LONGEST_REASON = 500
IN_INTERPRETATION = "See the signed interpretation"
NOT_ASKED = "No reason was given"
"""For a program that is older than reasons. What it sets aside still goes to a clinician, and is printed."""


class ReasonNeededError(NightbeatError):
    """The same request succeeds once it has a reason."""


def after_correction(
    clinic: Clinic,
    session: Session,
    stored: StoredRecording,
    correction: StoredCorrection,
    before: Summary,
    after: Summary,
    by: str,
    reason: str,
) -> bool:
    """The correction has just been made or undone. Returns whether something is urgent that was not so before."""
    urgent, known = (_urgent(clinic, stored, one) for one in (after, before))
    lost, is_undone = taken_away(known, urgent), correction.undone_at is not None
    _withdraw_for_restored(clinic, session, stored, urgent, is_undone)
    if lost and is_undone and correction.by == by and stored.verdict is None:
        lost = _of_the_machine(clinic, session, stored, lost, after)
    if lost:
        what = f"{'Corrected away' if is_undone else _verb(correction)}: {_describe(stored, before, lost)}"
        if not is_undone and (not_shown := (correction.seen or {}).get("not_shown")):
            what += f", in a selection of which {not_shown:,} had not been on show"
        row = _justified(clinic, UNDO if is_undone else CORRECTION, what, by, reason, "say why this is not urgent")
        justifications.add_justification(session, stored, row, lost)
    return not all(covered(urgent, known))


def _verb(correction: StoredCorrection) -> str:
    if correction.action == "retype_episodes":
        return f"Changed to {in_a_sentence(EPISODE_TYPES[correction.value].name)}"
    if correction.action == "move_episode":
        return f"Shortened to {duration_text(correction.end_s - correction.start_s)}"
    return "Rejected" if correction.action.startswith("reject_") else "Corrected away"


def _of_the_machine(
    clinic: Clinic, session: Session, stored: StoredRecording, lost: list[Event], after: Summary
) -> list[Event]:
    """To take back one's own unreviewed word needs no reason, unless that word was all that kept a finding listed."""
    machine = analyses.load_analysis(session, stored, corrected=False)
    found = _urgent(clinic, stored, machine.summary) if machine else []
    rows = [row for row in justifications.justifications_of(session, stored) if row.action in (CORRECTION, UNDO)]
    unexplained = gone(found, justifications.events_of(stored, rows))
    hidden = taken_away(unexplained, _urgent(clinic, stored, after))
    return [event for event in lost if any(one.start_s < event.end_s and one.end_s > event.start_s for one in hidden)]


def _withdraw_for_restored(
    clinic: Clinic, session: Session, stored: StoredRecording, urgent: list[Event], is_undone: bool
) -> None:
    """A reason goes once its events are back. If another correction still hides them, it stays."""
    rows = justifications.justifications_of(session, stored)

    def is_back(row: Justification) -> bool:
        events = justifications.events_of(stored, [row])
        return not gone(events, urgent) if events else is_undone and bool(urgent)

    if over := [row for row in rows if row.action in (CORRECTION, UNDO) and is_back(row)]:
        justifications.withdraw(session, stored, over, clinic.now())


def after_analysis(clinic: Clinic, session: Session, stored: StoredRecording, machine: Summary, kept: Summary) -> None:
    """An older correction may hide what only this analysis finds urgent. Nobody gave a reason, so a clinician looks."""
    hidden = taken_away(_urgent(clinic, stored, machine), _urgent(clinic, stored, kept))
    rows = [row for row in justifications.justifications_of(session, stored) if row.action == CORRECTION]
    if any(not row.events and row.revision == stored.revision for row in rows):
        return  # from before events were recorded, and about this very ECG
    if unexplained := _uncovered(hidden, justifications.events_of(stored, rows)):
        latest = analyses.corrections_in_force(session, stored)[-1]
        what = f"Hidden by an earlier correction: {_describe(stored, machine, unexplained)}"
        row = Justification(action=CORRECTION, what=what, reason="", by=latest.by, at=clinic.now())
        justifications.add_justification(session, stored, row, unexplained)
        analyses.return_to_worklist(session, stored)


def before_verdict(clinic: Clinic, session: Session, stored: StoredRecording, level: str, by: str, reason: str) -> None:
    """An urgent verdict needs an escalation or a reason, and a lower one on an urgent recording a reason."""
    rows = justifications.justifications_of(session, stored)
    outdated = VERDICT if level == Triage.URGENT else NOT_ESCALATED
    justifications.withdraw(session, stored, [row for row in rows if row.action == outdated], clinic.now())
    if level != Triage.URGENT:
        _justify_lower_verdict(clinic, session, stored, [row for row in rows if row.action == VERDICT], by, reason)
    elif not is_followed_up(session, stored):
        row = _justified(
            clinic, NOT_ESCALATED, "Urgent, and not escalated", by, reason, "say why not, or escalate it first"
        )
        justifications.add_justification(session, stored, row)


def is_followed_up(session: Session, stored: StoredRecording) -> bool:
    """Since its latest ECG arrived, it has been escalated, or someone has said why not."""
    rows = justifications.justifications_of(session, stored)
    return any(row.action == NOT_ESCALATED and row.revision == stored.revision for row in rows) or any(
        ticket.opened_at >= stored.received_at for ticket in tickets.list_tickets(session, recording_id=stored.id)
    )


def _justify_lower_verdict(
    clinic: Clinic, session: Session, stored: StoredRecording, earlier: list[Justification], by: str, reason: str
) -> None:
    analysis = analyses.load_analysis(session, stored) if stored.triage == Triage.URGENT else None
    urgent = _urgent(clinic, stored, analysis.summary) if analysis else []
    events = _uncovered(urgent, justifications.events_of(stored, earlier))
    if analysis and events:
        what = f"Given a lower verdict: {_describe(stored, analysis.summary, events)}"
    elif stored.verdict == Triage.URGENT or (stored.triage == Triage.URGENT and not urgent):
        what = "An urgent recording was given a lower verdict"
    else:
        return
    row = _justified(clinic, VERDICT, what, by, reason, "say why this is not urgent")
    justifications.add_justification(session, stored, row, events)


def _justified(clinic: Clinic, action: str, what: str, by: str, reason: str, question: str) -> Justification:
    reason = " ".join(reason.split())
    if not any(letter.isalnum() for letter in reason):
        raise ReasonNeededError(f"{what}. This needs a reason: {question}")
    if len(reason) > LONGEST_REASON:
        raise ReasonNeededError(f"The reason has {len(reason)} characters; the limit is {LONGEST_REASON}")
    return Justification(action=action, what=what, reason=reason, by=by, at=clinic.now())


def _urgent(clinic: Clinic, stored: StoredRecording, summary: Summary) -> list[Event]:
    return list_events(summary, analyses.limits_for(stored, clinic.settings.limits), Severity.URGENT)


def _uncovered(events: Sequence[Event], seen: Sequence[Event]) -> list[Event]:
    return [event for event, is_covered in zip(events, covered(events, seen), strict=True) if not is_covered]


def _describe(stored: StoredRecording, summary: Summary, events: Sequence[Event]) -> str:
    """Such as `Long pause (2 episodes, the longest 7.2 s at 08:00:40)`."""
    said = []
    for finding in summary.findings:
        if own := [event for event in events if event.code == finding.code]:
            longest = max(own, key=lambda event: event.end_s - event.start_s)
            moment = stored.origin + timedelta(seconds=stored.offset_s + longest.start_s)
            length = duration_text(longest.end_s - longest.start_s)
            when = f"{length} at {moment.astimezone(stored.start.tzinfo):%H:%M:%S}"
            several = f"{count_text(len(own), 'episode')}, the longest " if len(own) > 1 else ""
            said.append(f"{finding.text} ({several}{when})" if longest.kind else finding.text)
    return "; ".join(said)
