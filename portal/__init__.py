"""Flask pages and the HTTP API, a blueprint an area."""
