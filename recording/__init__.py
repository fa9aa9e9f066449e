"""The Recording type, the radio packet and day-file formats, and readers of other formats."""
