"""Fit both models to daily log VIX and to monthly log oil prices, then simulate a year ahead."""

import warnings

import numpy as np
from arch.data import crude, vix

from sm_ldoup import OUWVAG, WVAGOU, FitWarning

warnings.simplefilter("ignore", FitWarning)  # each summary repeats its warnings

log_vix = np.log(vix.load()["vix"]).dropna()
log_oil = np.log(crude.load()).to_period("M")  # Brent and WTI

# With dt=1, lambda is per trading day. Without it the clock is the calendar, here of months.
for data, dt, steps in ((log_vix, 1, 252), (log_oil, None, 12)):
    for model in (OUWVAG, WVAGOU):
        results = model(data, dt=dt, volatility="clustered").fit()
        print(results.summary())
        path = results.simulate(steps, anchor="end", rng=0)
        print("\nThe end of one simulated year:", np.exp(path).tail(3).round(2), "", sep="\n")
