"""The pictures and the page that each command makes from its result."""
