"""The areas, where they lie, and which are neighbours."""
