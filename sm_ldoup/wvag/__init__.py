"""All that belongs to the paper's family: laws, sampling, coordinates, starts and estimators."""

from . import estimator  # noqa: F401  (it registers itself for the WVAG driver)
