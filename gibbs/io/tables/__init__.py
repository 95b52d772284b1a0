"""A table from any file, and the meaning of its cells."""
