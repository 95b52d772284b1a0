"""What a study keeps: estimates, their files, and the code and versions that made them."""
