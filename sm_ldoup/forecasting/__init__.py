"""Future times, the laws of predicted rows, and paths."""
