"""Bytes to checked tables: the one place that reads users' CSV, xlsx, TOML and JSON files."""
