"""Paths with a clustered scale, from its recursion written out."""

import numpy as np
import pandas as pd
from cases import one_ouwvag

VOL = {"fast": 0.3, "slow": 0.55, "fast_half_life": 2.0, "slow_half_life": 25.0, "lean": 0.4}
SMOOTH = one_ouwvag(lam=0.2, alpha=0.08)


def clustered(process, rows, seed=0, vol=VOL, factor=1.0):
    """The recursion written out, on the process's own innovations one unit of time apart."""
    plain = process.simulate(np.arange(rows), rng=seed)
    eta, decay = process.eta, np.exp(-process.lam)
    step = process.moments(1, eta)
    mean, sd, y = step.mean - eta, np.sqrt(step.variance), plain.to_numpy() - eta
    shocks, factor = y[1:] - decay * y[:-1] - mean, np.broadcast_to(factor, rows)
    fast = slow = 1.0
    for i, shock in enumerate(shocks, 1):
        scale = np.sqrt(1 + vol["fast"] * (fast - 1) + vol["slow"] * (slow - 1))
        y[i] = decay * y[i - 1] + mean + factor[i] * scale * shock
        squared = (scale * shock / sd + vol["lean"]) ** 2 / (1 + vol["lean"] ** 2)
        fast = squared + (fast - squared) * 2 ** (-1 / vol["fast_half_life"])
        slow = squared + (slow - squared) * 2 ** (-1 / vol["slow_half_life"])
    return pd.DataFrame(y + eta, columns=plain.columns)
