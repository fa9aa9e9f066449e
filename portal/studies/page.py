"""One study: how far it has come, what it has shown, and its conclusion."""

from collections.abc import Callable

from flask import render_template, request
from flask.typing import ResponseReturnValue

from classifier.minute_rates import MINUTE_S
from clinic.studies import notifying, progress, sending, signing
from clinic.studies.reporting import study_report
from portal import forms
from portal.access import CLINICIAN, EDITORS, STAFF, allow, can
from portal.charts import DayChart, Point
from portal.context import current_clinic, visitor
from portal.errors import showing_errors
from portal.studies import blueprint
from portal.studies.loading import load_study
from portal.studies.orders import back_to
from reports import coverage, figures
from reports.content import Part
from reports.diagnoses import DIAGNOSES, diagnoses_text
from reports.study.days import PARTLY_MEANS, StudyDay, study_days
from reports.study.examples import notes, worst_examples
from reports.study.rhythms import HOUR_S
from reports.study.symptoms import by_rhythm, symptoms_with_rhythm
from warehouse import record_pushes, studies, study_notifications
from warehouse.study_notifications import OUTDATED, REPORT, WITHDRAWAL
from warehouse.tables.studies import Study


@blueprint.get("/studies/<int:study_id>")
@allow(*STAFF)
def show(study_id: int) -> str:
    clinic = current_clinic()
    with clinic.db.read() as session:
        study = load_study(session, study_id)
        # First, so that it vouches for nothing that came later than what the page shows.
        version = signing.version_of_study(session, study) if can("studies.sign") else ""
        content = study_report(clinic, session, study)
        stored_facts = {
            "obstacles": progress.obstacles(clinic, session, study),
            "versions": studies.signed_versions(session, study.id),
            "sendings": study_notifications.listed(session, study, REPORT, OUTDATED, WITHDRAWAL),
            "push": record_pushes.study_message(session, study.id),
        }
    report, days = content.report, study_days(content)
    examples, absent = worst_examples(report)
    return render_template(
        "studies/show.html",
        study=study,
        content=content,
        version=version,
        days=days,
        worn_percent=_worn_percent(days),
        charts=_charts(study, days),
        worn_s=coverage.worn_s(report.parts),
        analyzed_s=coverage.analyzed_s(report.parts),
        caveats=figures.caveats(report) + content.caveats,
        spoken_of=[part for part in report.parts if _is_spoken_of(part)],
        decided=content.decisions,
        examples=examples,
        absent=absent,
        notes=notes(report),
        symptoms=by_rhythm(symptoms_with_rhythm(report)),
        diagnoses=[DIAGNOSES[code].label for code in report.composition.diagnoses],
        diagnoses_text=diagnoses_text,
        partly_means=PARTLY_MEANS,
        longest_conclusion=signing.LONGEST_CONCLUSION,
        **stored_facts,
    )


def _is_spoken_of(part: Part) -> bool:
    return bool(part.answers or part.composed.diagnoses or (part.review and part.review.interpretation))


def _worn_percent(days: list[StudyDay]) -> float | None:
    """Of the days that are due."""
    due = [day for day in days if not day.is_awaited]
    return min(100 * sum(day.worn_s for day in due) / sum(day.length_s for day in due), 100) if due else None


def _charts(study: Study, days: list[StudyDay]) -> list[DayChart]:
    """A day that was not read in full gets no nought."""

    def chart(title: str, unit: str, least_span: float, value_of: Callable[[StudyDay], float | None]) -> DayChart:
        values = ((day, value_of(day)) for day in days)
        points = [Point(day.date, value) for day, value in values if value or (value is not None and day.is_whole)]
        return DayChart(title, unit, study.first_date, study.last_date, points, bars=True, least_span=least_span)

    unit, unit_s = ("h", HOUR_S) if any(day.analyzed_s >= HOUR_S for day in days) else ("min", MINUTE_S)
    return [
        chart("AF or flutter burden", "%", 10, lambda day: day.af_percent),
        chart("Time analysed", unit, 20, lambda day: day.analyzed_s / unit_s),
        chart("Ventricular beats", "%", 2, lambda day: day.beats_percent("V")),
        chart("Supraventricular beats", "%", 2, lambda day: day.beats_percent("S")),
    ]


@blueprint.post("/studies/<int:study_id>/sign")
@allow(CLINICIAN)
def sign(study_id: int) -> ResponseReturnValue:
    """A refusal shows the study as it now stands, with what was typed."""
    clinic, conclusion = current_clinic(), forms.text("conclusion")
    with showing_errors():
        if "draft" in request.form:
            signing.save_draft(clinic, study_id, visitor.actor, conclusion)
            return back_to(study_id, "The draft has been saved.")
        version, reason = forms.text("version"), forms.text("amendment_reason")
        signing.sign_study(clinic, study_id, visitor.actor, version, conclusion, reason)
        return back_to(study_id, "The report has been signed.")
    return show(study_id)


@blueprint.post("/studies/<int:study_id>/calls")
@allow(*EDITORS)
def note_call(study_id: int) -> ResponseReturnValue:
    notifying.note_call(current_clinic(), study_id, forms.text("whom"), forms.text("about"), visitor.actor)
    return back_to(study_id, "The call has been noted.")


@blueprint.post("/studies/<int:study_id>/send")
@allow(*EDITORS)
def send(study_id: int) -> ResponseReturnValue:
    sending.send_again(current_clinic(), study_id, visitor.actor)
    return back_to(study_id, "The report is in the outbox, for the referrer.")
