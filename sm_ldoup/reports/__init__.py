"""The summary, its notes, and plots."""
