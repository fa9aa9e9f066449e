"""The scheduler's round of messages: tickets to chase, outdated reports, delivery, summaries and SMS updates."""

from clinic.context import Clinic
from clinic.messages.delivery import deliver, forget_old
from clinic.messages.escalation import chase
from clinic.messages.sms_updates import end_lapsed, send_updates
from clinic.messages.summaries import send_summaries
from clinic.studies.sending import tell_outdated


def tick(clinic: Clinic) -> None:
    """Every step runs even if one before it fails; the first failure is raised at the end."""
    failures = []
    for step in (chase, end_lapsed, tell_outdated, deliver, send_updates, send_summaries, forget_old):
        try:
            step(clinic)
        except Exception as error:
            failures.append(error)
    if failures:
        raise failures[0]
