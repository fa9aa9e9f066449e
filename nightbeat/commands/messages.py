"""Escalating ECG to a specialist, and emptying the outbox."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from nightbeat.arguments import Day, Serial
from recording.errors import NightbeatError

if TYPE_CHECKING:
    from clinic.messages.delivery import Outcome

app = typer.Typer()


@app.command()
def escalate(
    context: typer.Context,
    serial: Serial,
    day: Day,
    at: Annotated[str, typer.Option(metavar="HH:MM:SS", help="Where the span starts, in the patient's local time.")],
    seconds: Annotated[float, typer.Option(metavar="N", help="How long the span is.")],
    to: Annotated[str, typer.Option(metavar="EMAIL", help="The specialist.")],
    note: Annotated[str, typer.Option(metavar="TEXT")] = "",
    urgent: Annotated[bool, typer.Option("--urgent", help="Pass it on if it is not acknowledged in time.")] = False,
    span_only: Annotated[bool, typer.Option("--span-only", help="Keep the rest of the ECG from the link.")] = False,
) -> None:
    """Open a ticket for a span of ECG, and mail it to a specialist. Its link opens the whole recording."""
    from clinic.accounts.user_accounts import COMMAND_LINE
    from clinic.home import open_clinic
    from clinic.messages import delivery, escalation, moments

    clinic = open_clinic(context.obj)
    with clinic.db.read() as session:
        addressee = escalation.addressee_at(session, to)
    case = moments.case_of_device(clinic, serial, day, moments.parse_time(at), seconds)
    if case.seconds < seconds - 0.5:
        print(f"The span is cut to the recording: {case.seconds:.0f} s from {case.when}.", file=sys.stderr)
    ticket = escalation.open_ticket(
        clinic, case, addressee, note, urgent, clinic.settings.clinic_name[:255], COMMAND_LINE, span_only=span_only
    )
    print(f"Opened ticket {ticket.id}.")
    _report(delivery.deliver_now(clinic, ticket_id=ticket.id))
    if not span_only:
        print("The link opens the whole recording; --span-only keeps one to its span.", file=sys.stderr)


@app.command()
def deliver(context: typer.Context) -> None:
    """Try all waiting mail and SMS now."""
    from clinic.home import open_clinic
    from clinic.messages import delivery
    from clinic.studies.sending import tell_outdated

    clinic = open_clinic(context.obj)
    tell_outdated(clinic)
    _report(delivery.deliver_now(clinic))


def _report(outcome: "Outcome") -> None:
    """A message that waits is safe, and no failure. One that was refused for good is."""
    print(f"{outcome.sent} sent, {outcome.waiting.total()} waiting, {len(outcome.refusals)} refused.")
    for cause, count in outcome.waiting.items():
        print(f"{count} waiting in the outbox: {cause}", file=sys.stderr)
    if outcome.refusals:
        raise NightbeatError("; ".join(outcome.refusals[:3]))
