"""A Study as plain arrays, and what a hectare earns under a policy."""
