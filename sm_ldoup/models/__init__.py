"""The statsmodels face: read the arguments, call down, and label what comes back."""
