"""Fits with a moving scale at known parameters, and a slow, obvious simulation of them."""

import numpy as np
import pandas as pd
from cases import one_ouwvag, truth

from sm_ldoup import OUWVAG, LDOUPProcess
from sm_ldoup.drivers import NIG, Gaussian

VOL = {"fast": 0.25, "slow": 0.5, "fast_half_life": 2.0, "slow_half_life": 15.0, "lean": 0.4}
BETA, COEFFICIENT = 0.1, 0.3


def gaussian(lam=0.1):
    return LDOUPProcess(Gaussian(), {"Sigma": 0.2}, lam=lam, eta=1.0, names=["x"])


def nig():
    return LDOUPProcess(NIG(), {"alpha": 0.2, "mu": 0.3, "Sigma": 0.2}, lam=0.2, eta=1, names=["x"])


def at_truth(model, process, **vol):
    values, special = [], {"beta": BETA, "scale": COEFFICIENT}
    for name in model.param_names:
        head, *rest = name.split(".")
        if head == "vol":
            values.append({**VOL, **vol}[rest[0]])
        else:
            values.append(special[head] if head in special else truth(process, [name])[0])
    return model.fix(pd.Series(values, model.param_names))


def clustered(process=None, cls=OUWVAG, times=range(60), **options):
    process = process or one_ouwvag(lam=0.1, alpha=0.08)
    data = process.simulate(times, rng=0)
    return at_truth(cls(data, **{"volatility": "clustered", **options}), process)


def plain_paths(results, steps, count, seed, w=None):
    """Paths (steps, count, k) after a clustered fit whose rows are 1 apart, with no rounding."""
    process, y = results.process, np.reshape(results.model.endog, (results.nobs, -1))
    k, rng = process.k_series, np.random.default_rng(seed)
    eta, decay = np.asarray(process.eta), np.exp(-np.asarray(process.lam))
    step = process.moments(1, eta)
    mean, sd = np.ravel(step.mean) - eta, np.sqrt(np.ravel(step.variance))
    factors = np.exp(COEFFICIENT * (np.zeros(len(y) + steps) if w is None else w))
    fast = slow = np.ones(k)
    x, paths = y[0], []
    for row in range(1, len(y) + steps):
        expected = eta + decay * (x - eta) + mean
        if row < len(y):
            x = y[row]
        else:
            drawn = process.simulate([0, 1], x0=eta, repetitions=count, rng=rng).to_numpy()[1]
            square = 1 + VOL["fast"] * (fast - 1) + VOL["slow"] * (slow - 1)
            x = expected + factors[row] * np.sqrt(square) * (drawn.reshape(k, -1).T - eta - mean)
            paths.append(x)
        news = ((x - expected) / factors[row] / sd + VOL["lean"]) ** 2 / (1 + VOL["lean"] ** 2)
        fast = news + (fast - news) * 2 ** (-1 / VOL["fast_half_life"])
        slow = news + (slow - news) * 2 ** (-1 / VOL["slow_half_life"])
    return np.array(paths)
