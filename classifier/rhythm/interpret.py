"""From a recording and its labelled beats to the whole analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from classifier.limits import History, Limits
from classifier.measurements import Measurements
from classifier.result import Analysis, Labelled
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.summary import Observed, summarize
from recording.model import Recording


def interpret(
    recording: Recording,
    labelled: Labelled,
    limits: Limits,
    history: History,
    model_version: str,
    parameters: Mapping[str, NDArray[Any]] | None = None,
) -> Analysis:
    start = recording.start
    evidence = Evidence(past_hour_s=np.array([start.minute * 60.0 + start.second if start else 0.0]))
    observed = Observed(
        model_version,
        recording.duration_s,
        labelled.beats,
        labelled.unreadable,
        evidence,
        Measurements(),
        (),
        recording.marks,
        recording.warnings,
    )
    return summarize(observed, limits, history)
