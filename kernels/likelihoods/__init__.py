"""One module for each likelihood."""
