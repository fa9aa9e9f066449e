"""The HTTP API. docs/api.md describes it for those who write against it."""

from flask import Blueprint

from portal.openapi import PREFIX

blueprint = Blueprint("api", __name__, url_prefix=PREFIX)
