"""How the clinic is doing."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("statistics", __name__, template_folder="templates")
navigation = (Link("Statistics", "statistics.index", "bar-chart", 30, "clinic"),)
