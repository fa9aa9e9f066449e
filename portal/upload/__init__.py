"""Uploading a file by hand, and the inbox of recordings that have no patient."""

from flask import Blueprint

from portal.navigation import Link

blueprint = Blueprint("upload", __name__, template_folder="templates")
navigation = (Link("Upload", "upload.start", "upload", 40), Link("Inbox", "upload.inbox", "inbox", 15, "clinic"))
