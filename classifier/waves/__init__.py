"""Onset, peak and end of each beat's P wave, QRS complex and T wave."""

from classifier.waves.delineate import Waves, find_waves

__all__ = ["Waves", "find_waves"]
