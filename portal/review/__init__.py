"""The worklist, the call list, the quarantine, and the page on which one recording is reviewed."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint(
    "review", __name__, template_folder="templates", static_folder="static", static_url_path="/static/review"
)
navigation = (
    Link("Worklist", "review.worklist", "list-check", order=10),
    Link("Missing", "review.missing", "telephone", order=15),
)
