"""Nitrogen curves fitted to field trials."""
