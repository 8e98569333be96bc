"""Tests, intervals, diagnostics and the bootstrap."""
