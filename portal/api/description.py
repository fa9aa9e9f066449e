"""The API describes itself."""

from typing import Any

from portal.access import public
from portal.api import blueprint
from portal.openapi import JSON, described, document


@blueprint.get("/openapi.json")
@public
@described("This description", {200: JSON})
def openapi() -> dict[str, Any]:
    return document()
