"""A study's tables and figures, for a journal."""
