"""The location-scale likelihood of the joint quantile model."""
