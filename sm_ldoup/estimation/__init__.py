"""For any driver: the likelihood, the optimiser and the covariance."""
