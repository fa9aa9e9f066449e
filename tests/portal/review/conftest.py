import pytest

from tests.clinics import with_settings


@pytest.fixture
def clinic(clinic):
    """One in which a minute of ECG is a whole day."""
    return with_settings(clinic, short_day_hours=1 / 60)
