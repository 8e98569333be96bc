"""Moved to `text`."""

from .text import is_number, tidy

__all__ = ["is_number", "tidy"]
