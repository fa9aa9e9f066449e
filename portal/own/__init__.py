"""What a patient sees of their own monitoring."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("own", __name__, template_folder="templates")
navigation = (Link("My heart monitor", "own.index", "heart-pulse", 5),)
