"""The menus. Each area lists its links in `navigation`; a visitor sees those that their role may use."""

from dataclasses import dataclass
from typing import Literal

from flask import current_app, url_for

from portal.access import can

Menu = Literal["main", "clinic", "account", "patient"]


@dataclass(frozen=True)
class Link:
    label: str
    endpoint: str
    """In the `patient` menu, which is on each patient's page, it is given `patient_id`."""
    icon: str
    """The name of a Bootstrap icon."""
    order: int = 50
    menu: Menu = "main"


def menu(name: Menu) -> list[Link]:
    links = (link for link in current_app.extensions["navigation"] if link.menu == name and can(link.endpoint))
    return sorted(links, key=lambda link: link.order)


def home_url() -> str:
    """The visitor's first page."""
    return next((url_for(link.endpoint) for link in menu("main") + menu("account")), "/")
