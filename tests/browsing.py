"""Users for the portal's tests, and checks on a page in the browser."""

from jobs.accounts import create_user
from warehouse.users import find_user

PASSWORD = "seven quiet herons"
DESKTOP = {"width": 1366, "height": 900}
PHONE = {"width": 390, "height": 800}


def user_in_role(clinic, role, username=None, **fields):
    with clinic.db.read() as session:
        user = find_user(session, username or role)
    return user or create_user(clinic, username or role, PASSWORD, role, **fields)


def assert_accessible(page):
    """No serious or critical axe finding, and nothing that makes the whole page scroll sideways."""
    from axe_playwright_python.sync_playwright import Axe

    serious = [
        (violation["id"], [node["html"][:200] for node in violation["nodes"][:3]])
        for violation in Axe().run(page).response["violations"]
        if violation["impact"] in ("serious", "critical")
    ]
    assert serious == [], f"{page.url}: {serious}"
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{page.url} is wider than the screen"
