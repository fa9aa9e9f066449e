"""Strips, PDF reports and exports."""
