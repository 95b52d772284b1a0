"""The sparse Cholesky factor, and the draws of coefficients that rest on it."""
