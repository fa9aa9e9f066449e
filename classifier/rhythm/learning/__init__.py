"""Training and scoring the rhythm models on public databases."""
