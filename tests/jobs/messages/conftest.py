import pytest

from tests.mailbox import Mailbox


@pytest.fixture
def mailbox():
    with Mailbox() as server:
        yield server
