"""Recorders: who has them, their upkeep and their credentials."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("devices", __name__, template_folder="templates")
navigation = (Link("Devices", "devices.index", "cpu", 10, "clinic"),)
