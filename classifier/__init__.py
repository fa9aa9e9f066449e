"""Recording in, analysis out, with no database."""
