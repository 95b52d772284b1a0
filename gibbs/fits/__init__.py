"""What the fits of `smooth` and `risk` share: their rows, their tables and their claims."""
