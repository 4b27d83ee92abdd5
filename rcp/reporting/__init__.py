"""Tables to files, maps, charts and the report."""
