"""Live calls: the board, the call's page, and the routes that devices stream to."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint(
    "live", __name__, template_folder="templates", static_folder="static", static_url_path="/static/live"
)
navigation = (Link("Live calls", "live.board", "broadcast", 20),)
