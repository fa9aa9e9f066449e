"""The day page, and moving on from it."""

from flask import flash, jsonify, redirect, render_template, request, url_for
from werkzeug import Response

from classifier.correction_checks import RHYTHMS
from classifier.episode_types import EPISODE_TYPES
from clinic.recordings import today
from clinic.review import reviewing
from clinic.review.presence import report_presence
from clinic.review.wave_marks import MARKS
from portal.access import EDITORS, EVERYONE, STAFF, allow
from portal.composing.day_panel import composing_panel
from portal.context import current_clinic, load_recording, may_see_results, visitor
from portal.errors import wants_json
from portal.review import blueprint, wording
from portal.review.day_view import load_day, load_trace_only
from reports.twelve_lead import is_twelve_lead
from warehouse import review_presence, signed_reports
from warehouse.review_changes import key_of
from warehouse.review_worklist import neighbours
from warehouse.studies import study_on
from warehouse.tickets import list_tickets


@blueprint.get("/recordings/<int:recording_id>")
@allow(*EVERYONE)
def day(recording_id: int) -> str:
    clinic, is_staff = current_clinic(), visitor.role in STAFF
    if is_staff and not wants_json():  # a page that renews itself after an edit must not stop the editing
        today.catch_up(clinic, recording_id)
    with clinic.db.read() as session:
        stored = load_recording(session, recording_id)
        view = (
            load_day(clinic, session, stored) if may_see_results(session, stored) else load_trace_only(clinic, stored)
        )
        versions = signed_reports.versions(session, recording_id, with_withdrawn=is_staff)
        earlier, later = neighbours(session, stored)
        tickets = list_tickets(session, recording_id=recording_id) if is_staff else []
        study = study_on(session, stored.patient_id, stored.date) if is_staff else None
        composing = composing_panel(session, stored)
    return render_template(
        "review/day.html",
        composing=composing,
        view=view,
        versions=versions,
        signature=versions[-1] if versions and not versions[-1].withdrawn_at else None,
        earlier=earlier,
        later=later,
        tickets=tickets,
        is_staff=is_staff,
        has_twelve_leads=is_twelve_lead(view.signal),
        wording=wording,
        key_of=key_of,
        verdicts=reviewing.VERDICTS,
        wave_marks=MARKS,
        episode_types=EPISODE_TYPES,
        rhythms=RHYTHMS,
        study=study,
    )


@blueprint.get("/recordings/<int:recording_id>/next")
@allow(*STAFF)
def next_day(recording_id: int) -> Response:
    if (following := following_id(recording_id)) is None:
        flash("Nothing else is ready to review.", "info")
    return redirect(page_url(following))


@blueprint.post("/recordings/<int:recording_id>/presence")
@allow(*STAFF, background=True)
def presence(recording_id: int) -> Response:
    can_edit, leaving = visitor.role in EDITORS, bool(request.form.get("leaving"))
    others, version = report_presence(current_clinic(), recording_id, visitor.actor, can_edit=can_edit, leaving=leaving)
    return jsonify(others=others, version=version)


def following_id(recording_id: int) -> int | None:
    """The next on the worklist that nobody else has open."""
    clinic = current_clinic()
    with clinic.db.read() as session:
        taken = review_presence.others_present(session, visitor.actor, clinic.now())
        return next(
            (one for one in reviewing.worklist(clinic, session).following(recording_id) if one not in taken), None
        )


def page_url(recording_id: int | None) -> str:
    return url_for("review.day", recording_id=recording_id) if recording_id else url_for("review.worklist")
