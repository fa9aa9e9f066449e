"""Finding recordings."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("search", __name__, template_folder="templates")
navigation = (
    Link("Recordings", "search.recordings", "activity", 35),
    Link("Recordings", "search.recordings", "activity", 40, "patient"),
)
