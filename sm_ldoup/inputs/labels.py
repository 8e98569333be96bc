"""Moved to `matching`."""

from .matching import match_rows, own_times

__all__ = ["match_rows", "own_times"]
