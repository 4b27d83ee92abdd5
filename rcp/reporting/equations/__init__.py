"""Estimated equations as tables to read, figures, a page and files."""
