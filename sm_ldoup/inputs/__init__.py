"""From what users pass to clean arrays: the clock, missing rows, resolution, regressors."""
