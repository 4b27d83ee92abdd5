"""Each table of a study, checked and applied to the base year."""
