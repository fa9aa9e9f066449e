"""Fixtures that every test may use."""

import gc

import pytest
from hypothesis import HealthCheck, settings

from tests.clinics import temporary_clinic, temporary_mysql
from tests.data_folder import find_data, sum_up_skips
from tests.mailbox import Mailbox
from tests.shared_work import share_work_between_tests

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# At Python's default of 700, a tenth of the suite's time goes to looking for garbage.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
# Each file goes whole to the next free worker. These start first, or one of them would end the run alone.
LONG_FILES = (
    "portal/test_windows_computer.py",
    "classifier/beats/test_accuracy.py",
    "nightbeat/test_kills.py",
    "nightbeat/test_night.py",
    "portal/test_random_lives.py",
    "portal/timeline/test_across_cuts.py",
    "classifier/rhythm/test_accuracy.py",
    "portal/test_study_in_browser.py",
    "jobs/test_cluster.py",
)


def pytest_configure():
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    share_work_between_tests()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.path.as_posix().endswith(LONG_FILES))


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests themselves stay to the end


def pytest_terminal_summary(terminalreporter):
    sum_up_skips(terminalreporter)


@pytest.fixture(scope="session")
def shared_data():
    """The folder that holds the labelled recordings (ecg/) and sample files (inputs/)."""
    return find_data()


@pytest.fixture
def mailbox():
    with Mailbox() as server:
        yield server


@pytest.fixture
def mysql_url():
    """An empty database of its own on the test server."""
    yield from temporary_mysql()


@pytest.fixture
def clinic(tmp_path):
    """A new clinic on SQLite. `clinic.now` is a Clock that a test can set."""
    yield from temporary_clinic(tmp_path / "clinic")


@pytest.fixture(params=["sqlite", pytest.param("mysql", marks=pytest.mark.mysql)])
def any_clinic(request, tmp_path):
    """The same on each kind of database."""
    database = {"database": request.getfixturevalue("mysql_url")} if request.param == "mysql" else {}
    yield from temporary_clinic(tmp_path / "clinic", **database)
