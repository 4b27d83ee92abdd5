"""A projection as sentences, tables, figures, a page and files."""
