"""Correcting a fit's intervals for a likelihood that is not the data's own."""
