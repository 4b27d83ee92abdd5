"""Evidence to priors and scores: field trials, and later years."""
