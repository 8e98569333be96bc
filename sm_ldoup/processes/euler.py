"""The paper's Euler scheme for the innovations."""

import numpy as np

from .._typing import Array
from .jumps import Jumps

# A stationary start is a run from zero over this many mean-reversion times; exp(-20) is 2e-9.
_BURN_IN = 20.0
# Increments are drawn about this many at a time.
_BATCH = 200_000


def euler_innovations(law: Jumps, tau: Array, step: float, rng: np.random.Generator) -> Array:
    """Each gap is cut into equal steps of at most ``step``, discounted from their left ends."""
    tau = np.minimum(tau, _BURN_IN)
    counts = np.ceil(tau / step * (1 - 1e-12))
    out = np.zeros((len(tau), law.k_series))
    done = 0
    while (rows := np.flatnonzero(counts > done)).size:
        batch = int(min(max(_BATCH // len(rows), 1), counts[rows].min() - done))
        length = tau[rows] / counts[rows]
        draws = law.increments(np.tile(length, batch), rng).reshape(batch, len(rows), -1)
        discount = np.exp(-length * (done + 1 + np.arange(batch)[:, None]))
        out[rows] += (discount[..., None] * draws).sum(axis=0)
        done += batch
    return out
