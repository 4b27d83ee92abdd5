"""Backcasts, and priors estimated from a study's past years."""
