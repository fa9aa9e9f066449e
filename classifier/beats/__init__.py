"""From samples to labelled beats: cleaning, detection, signal quality, shape families and beat classes."""
