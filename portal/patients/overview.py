"""A patient at a glance: who they are, a calendar of their days, and trends."""

from datetime import date, timedelta

from flask import render_template

from clinic.context import Clinic
from clinic.patients.patient_record import RISK_FACTORS, local_today
from portal import forms
from portal.access import STAFF, allow
from portal.charts import DayChart, Point
from portal.context import current_clinic, load_patient
from portal.patients import blueprint
from portal.patients.calendar import load_calendar
from warehouse import register
from warehouse.analyses import limits_of
from warehouse.database import Session
from warehouse.periods import daily_figures
from warehouse.tables.patients import Patient


@blueprint.get("/patients/<int:patient_id>")
@allow(*STAFF)
def show(patient_id: int) -> str:
    clinic, days = current_clinic(), forms.period_days()
    with clinic.db.read() as session:
        patient = load_patient(session, patient_id)
        latest = register.latest_recordings(session, [patient], clinic.settings.short_day_hours).get(patient.id)
        today = local_today(clinic, patient)
        usual_end = latest.date if latest and patient.archived_at else today
        last = min(forms.optional_date("until", "the last day") or usual_end, today)
        return render_template(
            "patients/show.html",
            patient=patient,
            latest=latest,
            calendar=load_calendar(clinic, session, patient, last),
            charts=_trends(clinic, session, patient, last - timedelta(days - 1), last),
            days=days,
            devices=register.devices_held(session, [patient])[patient.id],
            vitals=register.vitals(session, patient)[:1],
            risk_factors=RISK_FACTORS,
        )


def _trends(clinic: Clinic, session: Session, patient: Patient, first: date, last: date) -> list[DayChart]:
    days = daily_figures(session, patient.id, first, last)
    rates = [Point(day.date, day.mean_hr_bpm, day.min_hr_bpm, day.max_hr_bpm) for day in days if day.mean_hr_bpm]
    limits = limits_of(patient, clinic.settings.limits)

    def points(column: str) -> list[Point]:
        return [Point(day.date, value) for day in days if (value := getattr(day, column)) is not None]

    return [
        DayChart("Rate: mean and range", "bpm", first, last, rates, least_span=40),
        DayChart("AF burden", "%", first, last, points("af_burden_percent"), bars=True, least_span=10),
        DayChart("Ventricular beats", "%", first, last, points("v_burden_percent"), bars=True, least_span=2),
        DayChart("Supraventricular beats", "%", first, last, points("s_burden_percent"), bars=True, least_span=2),
        DayChart("QTc (Bazett)", "ms", first, last, points("qtc_ms"), least_span=80, limit=limits.qtc_ms),
    ]
