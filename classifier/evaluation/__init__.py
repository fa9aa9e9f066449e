"""Scoring the analysis against labelled recordings, as ANSI/AAMI EC57 describes."""
