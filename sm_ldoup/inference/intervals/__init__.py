"""Confidence intervals that hold near a unit root."""
