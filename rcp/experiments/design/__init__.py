"""Find the policy that best serves an aim, within conditions."""
