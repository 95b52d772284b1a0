"""Moves whose cost is linear in the map, and the choice among them. See docs/sampling.md."""
