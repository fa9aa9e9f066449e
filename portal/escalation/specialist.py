"""The page behind a specialist's link. It needs no account, shows one case, and only a button changes the ticket."""

import re
from contextlib import suppress
from dataclasses import replace

from flask import abort, flash, redirect, render_template, request, url_for
from werkzeug import Response

from clinic.context import Clinic
from clinic.messages import escalation, links, phones
from clinic.messages.cases import Case
from portal.access import public
from portal.context import current_clinic
from portal.downloads import download
from portal.errors import showing_errors
from portal.escalation import blueprint
from portal.escalation.admission import admit
from portal.escalation.case_ecg import viewer_facts
from recording.errors import NightbeatError
from reports.strips import WHOLE_UP_TO_S
from warehouse import tickets
from warehouse.tables.messages import Referral, Ticket


@blueprint.route(f"{links.PATH}<token>", methods=["GET", "POST"])
@public
def case_page(token: str) -> str | Response:
    clinic, (referral, ticket) = current_clinic(), admit(token, to_answer=True)
    if request.method == "POST":
        with showing_errors():
            _respond(referral, ticket)
            return redirect(url_for("escalation.case_page", token=token), 303)
    with clinic.db.read() as session:
        misfiled = escalation.MISFILED if tickets.is_misfiled(session, ticket) else ""
    case = None if misfiled else escalation.readable_case(clinic, ticket)
    has_viewer = case and ticket.shares_recording and not ticket.recording.signal_removed_at
    with clinic.db.read() as session:
        facts = viewer_facts(session, ticket.recording) if has_viewer else None
        responses = [event for event in tickets.history(session, ticket) if event.kind in ("acknowledged", "answered")]
    return render_template(
        "escalation/case.html",
        token=token,
        ticket=ticket,
        case=case,
        misfiled=misfiled,
        facts=facts,
        dialled=_dialled(clinic),
        responses=responses,
        acknowledged=any(event.actor == referral.name for event in responses),
        **(_stretch(case) if case else {}),
    )


def _dialled(clinic: Clinic) -> str:
    """The clinic's number as a phone takes it: in international form if it is no more than a number."""
    typed = clinic.settings.clinic_phone
    with suppress(NightbeatError):
        return phones.sms_number(clinic, typed)
    digits = re.search(r"\+?\d[\d ()./-]*", typed)
    return re.sub(r"[^+\d]", "", digits[0]) if digits else ""


def _respond(referral: Referral, ticket: Ticket) -> None:
    clinic, answering = current_clinic(), request.form.get("action") == "answer"
    state = "answered" if answering else "acknowledged"
    escalation.advance_ticket(clinic, ticket.id, state, referral.name, request.form.get("text", ""), referral.email)
    flash("The clinic has your answer." if answering else "The clinic knows that you have seen this.", "success")


def _stretch(case: Case) -> dict[str, object]:
    """A long span is leafed through, and never beyond its ends."""
    pages = int(-(-case.seconds // WHOLE_UP_TO_S))
    usual = int((case.shown[0] + case.shown[1] / 2 - case.start_s) // WHOLE_UP_TO_S) + 1
    page = min(max(request.args.get("page", usual, int), 1), pages)
    skipped_s = (page - 1) * WHOLE_UP_TO_S
    stretch = replace(case, start_s=case.start_s + skipped_s, seconds=min(WHOLE_UP_TO_S, case.seconds - skipped_s))
    return {"strip": (stretch if pages > 1 else case).strip_section(), "page": page, "pages": pages}


@blueprint.get(f'{links.PATH}<token>/<any("report.pdf", "span.edf"):name>')
@public
def case_file(token: str, name: str) -> Response:
    case = escalation.readable_case(current_clinic(), admit(token)[1]) or abort(410, "The ECG can no longer be read.")
    file = case.pdf() if name == "report.pdf" else case.edf()
    return download(file.data, file.name, file.media_type)
