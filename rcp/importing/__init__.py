"""Downloaded tables and shapes to a study folder."""
