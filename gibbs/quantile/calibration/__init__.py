"""Correcting a fit's intervals for a likelihood that is not the data's own.

`intervals.py` puts the parts together, and docs/intervals.md has the reasoning.
"""
