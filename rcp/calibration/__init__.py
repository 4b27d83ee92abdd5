"""A Study to a Model that reproduces its base year."""
