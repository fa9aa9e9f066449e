"""Measurements of the usual beat and their findings, for one lead to twelve."""

from classifier.twelve_lead.findings import CODES
from classifier.twelve_lead.usual_beat import measure, without_p_wave

__all__ = ["CODES", "measure", "without_p_wave"]
