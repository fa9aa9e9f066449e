"""Firmware, circuit, radio set-up and a device simulator."""
