"""A study's past years to backcasts and priors."""
