"""The estimation of a moving scale: its coordinates and start, its peaks, and its regressors."""
