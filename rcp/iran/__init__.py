"""The bundled study: how it is derived from the paper, and how it compares with it."""
