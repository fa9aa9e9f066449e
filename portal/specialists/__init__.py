"""The people to whom ECG is escalated."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("specialists", __name__, template_folder="templates")
navigation = (Link("Specialists", "specialists.index", "person-badge", 20, "clinic"),)
