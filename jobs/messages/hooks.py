"""What the other jobs call. All but `tick` run inside the transaction that causes the message."""

from datetime import timedelta

from jobs.clinic import Clinic
from jobs.messages.alerts import analysis_stored, problem_over, problem_seen
from jobs.messages.delivery import deliver
from jobs.messages.escalation import chase
from jobs.messages.mornings import night_closed
from jobs.messages.summaries import send_summaries
from warehouse import outbox

__all__ = ["analysis_stored", "night_closed", "problem_over", "problem_seen", "tick"]


def tick(clinic: Clinic) -> None:
    """Every step runs even if one before it fails; the first failure is raised at the end."""
    failures = []
    for step in (chase, deliver, send_summaries, _forget_old):
        try:
            step(clinic)
        except Exception as error:
            failures.append(error)
    if failures:
        raise failures[0]


def _forget_old(clinic: Clinic) -> None:
    outbox.forget_ended(clinic.db, clinic.now() - timedelta(days=clinic.settings.mail.keep_days))
