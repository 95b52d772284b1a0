"""Terms of the predictor, one to a file."""
