"""Scenarios and designs: their language, what their filters select, and the set that a study has."""
