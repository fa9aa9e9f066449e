"""The command line and the demo: reads the settings and wires the parts together."""
