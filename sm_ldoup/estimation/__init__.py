"""Starting values, free coordinates, the optimiser and covariances, on plain arrays."""
