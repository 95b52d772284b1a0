"""The Potts model's criterion and search."""
