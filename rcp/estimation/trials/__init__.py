"""Field trials to nitrogen curves."""
