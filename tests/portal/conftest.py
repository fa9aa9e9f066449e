"""The portal as each role sees it: through Flask's test client, and through a real browser."""

import pytest

from clinic.accounts import logins
from portal.app import create_app
from portal.server import PortalServer
from tests.browsing import DESKTOP, user_in_role
from tests.real_parts import program

# Chromium draws its address bar's two pop-ups for every window, which costs more than most tests' pages do.
# It heeds only the last --disable-features, so these are added to Playwright's own.
CHROMIUM_WITHOUT_POP_UPS = """#!/usr/bin/env bash
exec "{path}" "${{@/#--disable-features=/--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,}}"
"""


@pytest.fixture
def app(clinic):
    """Without the CSRF check, which has its own tests and is on in the browser."""
    app = create_app(clinic)
    app.config.update(TESTING=True, WTF_CSRF_ENABLED=False)
    return app


@pytest.fixture
def client_as(app, clinic):
    """`client_as("operator")` is logged in as a user of that name and role, who is its `.user`."""

    def log_in(role, username=None, **fields):
        client = app.test_client()
        client.user = user_in_role(clinic, role, username, **fields)
        with client.session_transaction() as session:
            session["login"] = logins.start_login(clinic, client.user)
        return client

    return log_in


@pytest.fixture
def portal_url(clinic):
    server = PortalServer(clinic)
    server.start()
    yield f"http://127.0.0.1:{clinic.settings.portal.port}"
    server.stop()


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    from playwright.sync_api import sync_playwright

    path = program("chromium", "chromium-browser", "google-chrome")
    launcher = tmp_path_factory.mktemp("browser") / "chromium"
    launcher.write_text(CHROMIUM_WITHOUT_POP_UPS.format(path=path))
    launcher.chmod(0o700)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=launcher)
        yield browser
        browser.close()


@pytest.fixture
def page_as(app, clinic, client_as, portal_url, chromium):
    """`page_as("operator")` is a logged-in Playwright page, and `page_as(None)` a stranger's.

    The test fails if any page logged an error. One that expects an error takes it out of `page.errors`.
    """
    pages = []

    def open_page(role, username=None, viewport=DESKTOP, **fields):
        context = chromium.new_context(base_url=portal_url, viewport=viewport)
        if role is not None:
            name = app.config["SESSION_COOKIE_NAME"]
            cookie = client_as(role, username, **fields).get_cookie(name)
            context.add_cookies([{"name": name, "value": cookie.value, "url": portal_url}])
        page = context.new_page()
        page.errors = []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("dialog", lambda dialog: dialog.accept())
        pages.append(page)
        return page

    yield open_page
    errors = [error for page in pages for error in page.errors]
    for page in pages:
        page.context.close()
    assert errors == []
