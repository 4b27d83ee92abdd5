"""Each command's arguments and help. Nothing heavy is imported until one runs, so --help is quick."""
