"""The one model of time, for tables, events, SaTScan's files and the Python functions.

A label stands for a span of days, called a unit: `spellings` and `labels` find which. A study
period is a run of whole units, and each of its periods is made of whole units too: `study` cuts it.
Exposure is in proportion to the days.
"""
