"""Recordings that wait to be given to a patient."""

from flask import flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from clinic.recordings.filing import assign_from_inbox, whereabouts
from portal import forms
from portal.access import EDITORS, allow
from portal.context import current_clinic, visitor
from portal.upload import blueprint
from portal.users.people import patient_choices
from recording.errors import NightbeatError
from recording.guesses import DOUBTED_WEARER
from warehouse import filings, recordings
from warehouse.tables.patients import Patient
from warehouse.uploads import file_names


@blueprint.get("/inbox")
@allow(*EDITORS)
def inbox() -> str:
    page, rows = forms.page()
    with current_clinic().db.read() as session:
        waiting = recordings.unassigned(session)[rows]
        withdrawn = filings.withdrawn(session, slice(forms.PAGE_ROWS)) if page == 1 else []
        return render_template(
            "upload/inbox.html",
            waiting=waiting[: forms.PAGE_ROWS],
            names=file_names(session, [stored.id for stored in waiting]),
            wearers={one.id: session.get(Patient, one.wearer_id) for one in (*waiting, *withdrawn) if one.wearer_id},
            doubted_wearer=DOUBTED_WEARER,
            withdrawn=withdrawn,
            reasons=filings.reasons(session, [stored.id for stored in withdrawn]),
            patients=patient_choices(session, archived=False),
            page=page,
            has_more=len(waiting) > forms.PAGE_ROWS,
        )


@blueprint.post("/inbox/<int:recording_id>")
@allow(*EDITORS)
def assign(recording_id: int) -> ResponseReturnValue:
    patient_id = forms.optional_id("patient_id")
    if patient_id is None:
        raise NightbeatError("choose a patient")
    stored = assign_from_inbox(current_clinic(), recording_id, patient_id, visitor.actor)
    analysed = "The recording has been assigned, and is being analysed with the patient's limits."
    flash(whereabouts(stored) if stored.merged_into_id else analysed, "success")
    return redirect(url_for("upload.inbox"), 303)
