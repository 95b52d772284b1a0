"""Scoring a fit's settings by cross-validation, and choosing among them."""
