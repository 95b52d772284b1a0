"""Fitting replications, as the tasks of a batch."""
