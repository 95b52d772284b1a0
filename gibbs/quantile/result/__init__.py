"""`Fit`, with its tables, its warnings and its file."""
