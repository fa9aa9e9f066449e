"""Logging in, and one's own account."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("accounts", __name__, template_folder="templates")
navigation = (Link("My account", "accounts.profile", "person", 10, "account"),)
