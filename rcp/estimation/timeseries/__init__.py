"""Recursive chains of estimated equations and identities, and ARDL with its bounds test."""
