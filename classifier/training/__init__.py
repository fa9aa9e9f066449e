"""Learning the model from labelled recordings."""
