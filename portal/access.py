"""Who may use a route. Every route says so with `allow` or `public`; one that does not is refused to everyone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from flask import current_app, g

from warehouse.tables.users import ADMINISTRATOR, CLINICIAN, OPERATOR, PATIENT, READ_ONLY

DEVICE = "device"
"""A recorder, which can use only routes under /api/."""

EDITORS = (OPERATOR, CLINICIAN, ADMINISTRATOR)
STAFF = (*EDITORS, READ_ONLY)
EVERYONE = (*STAFF, PATIENT)

View = TypeVar("View", bound=Callable[..., object])


@dataclass(frozen=True)
class Access:
    roles: tuple[str, ...] = ()
    public: bool = False
    background: bool = False
    upload: bool = False


def allow(*roles: str, background: bool = False, upload: bool = False) -> Callable[[View], View]:
    """`background` is for what a page asks by itself, which must not keep an unattended login alive.

    `upload` lifts the limit on the request's size to the clinic's `upload_mb`.
    """

    def declare(view: View) -> View:
        vars(view)["access"] = Access(roles, background=background, upload=upload)
        return view

    return declare


def public(view: View) -> View:
    vars(view)["access"] = Access(public=True)
    return view


def is_static(endpoint: str | None) -> bool:
    return endpoint is not None and endpoint.rpartition(".")[2] == "static"


def access_of(endpoint: str) -> Access:
    if is_static(endpoint):
        return Access(public=True)
    return getattr(current_app.view_functions.get(endpoint), "access", Access())


def can(endpoint: str) -> bool:
    """Whether the visitor may use a route, so that pages offer only what will work."""
    access, visitor = access_of(endpoint), g.get("visitor")
    return access.public or (visitor is not None and visitor.role in access.roles)
