"""A Model and a Scenario to a Solution."""
