"""What was observed: counts, events and values, joined to their areas."""
