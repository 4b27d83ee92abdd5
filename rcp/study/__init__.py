"""A folder of files to a checked Study."""
