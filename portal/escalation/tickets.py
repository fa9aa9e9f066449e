"""Tickets as the clinic sees them."""

from flask import abort, redirect, render_template, request, url_for
from werkzeug import Response

from clinic.messages import delivery, escalation
from portal import forms
from portal.access import EDITORS, STAFF, allow
from portal.context import current_clinic, load_recording, visitor
from portal.errors import showing_errors
from portal.escalation import blueprint
from warehouse import outbox, tickets
from warehouse.database import Session
from warehouse.tables.messages import Ticket


@blueprint.get("/tickets")
@allow(*STAFF)
def index() -> str:
    closed, (page, rows) = "closed" in request.args, forms.page()
    with current_clinic().db.read() as session:
        states = tickets.STATES[-1:] if closed else tickets.STATES[:-1]
        found = tickets.list_tickets(session, states, rows=rows)
    return render_template(
        "escalation/index.html",
        tickets=found[: forms.PAGE_ROWS],
        closed=closed,
        page=page,
        more=len(found) > forms.PAGE_ROWS,
    )


def _load(session: Session, ticket_id: int) -> Ticket:
    found = tickets.get_ticket(session, ticket_id) or abort(404, "There is no such ticket.")
    load_recording(session, found.recording_id)
    return found


@blueprint.get("/tickets/<int:ticket_id>")
@allow(*STAFF)
def ticket(ticket_id: int) -> str:
    clinic = current_clinic()
    with clinic.db.read() as session:
        found = _load(session, ticket_id)
        history, misfiled = tickets.history(session, found), tickets.is_misfiled(session, found)
        stuck = outbox.list_messages(session, ("waiting", "failed"), ticket_id=ticket_id)
    case = escalation.readable_case(clinic, found)
    return render_template(
        "escalation/ticket.html",
        ticket=found,
        history=history,
        misfiled=misfiled,
        undelivered=[(message, delivery.waits_for(clinic, message)) for message in stuck],
        strip=case and case.strip_section(),
    )


@blueprint.post("/tickets/<int:ticket_id>")
@allow(*EDITORS)
def change_ticket(ticket_id: int) -> str | Response:
    """Staff note what a specialist said on the phone, or close the ticket."""
    action, note = request.form.get("action", ""), request.form.get("text", "")
    with showing_errors():
        escalation.advance_ticket(current_clinic(), ticket_id, action, visitor.name, note, visitor.actor)
        return redirect(url_for("escalation.ticket", ticket_id=ticket_id), 303)
    return ticket(ticket_id)
