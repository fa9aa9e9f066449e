"""The outbox, and what each user is told of."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("messages", __name__, template_folder="templates")
navigation = (
    Link("Outbox", "messages.index", "envelope", order=45, menu="clinic"),
    Link("My notices", "messages.subscriptions", "bell", order=60, menu="account"),
)
