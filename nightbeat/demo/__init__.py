"""A small clinic that lives through a few real nights."""
