"""Moved to `numbers`."""

from .numbers import warn_of_sentinels

__all__ = ["warn_of_sentinels"]
