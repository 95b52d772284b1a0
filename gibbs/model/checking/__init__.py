"""Checks of a model: of its data, of what the engine assumes of its parts, and of its sampler."""
