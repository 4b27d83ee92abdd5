"""The command line: each command parses, calls and prints.

The model and its libraries are imported inside the functions that use them, so that `rcp --help` is quick.
"""
