"""Fixtures that every test may use."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.real_parts import absent

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data():
    """The folder that holds the labelled recordings (ecg/) and sample files (inputs/)."""
    folder = Path(os.environ.get("NIGHTBEAT_DATA", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "ecg").is_dir():
        absent(f"no labelled recordings in {folder}; set NIGHTBEAT_DATA")
    return folder
