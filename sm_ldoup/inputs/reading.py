"""Moved to `sample`."""

from .sample import check_refit, check_size, read_sample, times_or_dates

__all__ = ["check_refit", "check_size", "read_sample", "times_or_dates"]
