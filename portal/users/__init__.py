"""Who may log in, and which programs may use the API."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("users", __name__, template_folder="templates")
navigation = (
    Link("Users", "users.index", "people", 60, "clinic"),
    Link("API tokens", "users.tokens", "key", 65, "clinic"),
)
