"""From labelled beats to episodes, findings and triage."""
