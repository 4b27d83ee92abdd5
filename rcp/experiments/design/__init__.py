"""Find the policy that best serves an objective, within conditions."""
