"""The list of patients, and each one's pages."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("patients", __name__, template_folder="templates")
navigation = (
    Link("Patients", "patients.index", "people", 30),
    Link("Overview", "patients.show", "calendar3", 10, "patient"),
    Link("Vitals", "patients.vitals", "thermometer-half", 20, "patient"),
    Link("Monitoring", "patients.monitoring", "sliders", 30, "patient"),
)
