"""For any driver: starts, coordinates, the optimiser and the covariance."""
