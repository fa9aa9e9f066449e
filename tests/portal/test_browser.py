import pytest

from tests.browsing import assert_accessible, user_in_role

pytestmark = pytest.mark.browser


def test_login_page_is_accessible(clinic, page_as):
    user_in_role(clinic, "operator")
    page = page_as(None)
    page.goto("/login")
    assert_accessible(page)
