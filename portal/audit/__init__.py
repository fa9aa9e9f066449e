"""The audit log: all of it for administrators, and their own part for everyone."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("audit", __name__, template_folder="templates")
navigation = (
    Link("Audit log", "audit.index", "journal-text", 70, "clinic"),
    Link("My history", "audit.own", "clock-history", 20, "account"),
    Link("Audit log", "audit.index", "journal-text", 90, "patient"),
)
