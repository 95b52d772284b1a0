"""Quantiles of new values, at any area, time and row covariates."""
