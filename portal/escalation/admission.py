"""Letting in the holder of a specialist's link. Every request behind the link passes through here."""

from flask import abort

from clinic.access_log import log_access
from clinic.messages import links
from clinic.messages.escalation import MISFILED
from portal.context import ONE_VIEWING, current_clinic, throttle
from portal.gate import take_turn
from warehouse import tickets
from warehouse.tables.messages import Referral, Ticket

REQUESTS_A_MINUTE = 60  # each one draws ECG
VIEWER_REQUESTS_A_MINUTE = 600  # a held arrow key makes several a second


def admit(token: str, *, is_viewer: bool = False, to_answer: bool = False) -> tuple[Referral, Ticket]:
    """The viewer has an allowance of its own, so that panning never locks a specialist out of answering.

    Once the ECG has left the patient who was named, only one who comes `to_answer` is let in.
    """
    clinic = current_clinic()
    with clinic.db.read() as session:
        referral = links.referral_for(clinic, session, token) or abort(404, "This link is not valid.")
        ticket = tickets.get_ticket(session, referral.ticket_id)
        is_misfiled = ticket is not None and tickets.is_misfiled(session, ticket)
    phone = f" on {clinic.settings.clinic_phone}" if clinic.settings.clinic_phone else ""
    if is_misfiled and not (to_answer and ticket and ticket.state != "closed"):
        abort(410, MISFILED)
    if ticket is None or ticket.state == "closed":
        abort(410, "The clinic has closed this case." + f" You can reach it{phone}." * bool(phone))
    if clinic.now() > referral.expires_at:
        abort(410, f"This link has expired. Ask the clinic{phone} to send it again.")
    turns = ("case viewer", VIEWER_REQUESTS_A_MINUTE) if is_viewer else ("case links", REQUESTS_A_MINUTE)
    take_turn(throttle(*turns, 60), referral.id, "requests")
    if not throttle("case viewings", 1, ONE_VIEWING.total_seconds()).take(referral.id):
        opened = ("case_link_opened", ticket.recording.patient_id, ticket.recording_id)
        log_access(clinic, referral.email, [opened], f"ticket {ticket.id}")
    return referral, ticket
