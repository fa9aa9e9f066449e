"""The page of a 12-lead ECG."""

from flask import Blueprint

blueprint = Blueprint(
    "twelve_lead", __name__, template_folder="templates", static_folder="static", static_url_path="/static/twelve-lead"
)
