"""How the server is doing: for people, for a watchdog and for Prometheus."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("status", __name__, template_folder="templates")
navigation = (Link("Server status", "status.page", "speedometer2", 90, "clinic"),)
