"""The exponential tilt that makes a point in the far tail a typical one."""

import itertools

import numpy as np

from .._typing import Array
from .law import Law

# Weight of the barrier that keeps the tilt inside its domain. It costs about exp(_BARRIER) in
# cancellation; a weaker one leaves a narrower strip of analyticity.
_BARRIER = 2.0
_STEPS = 2.0 ** -np.arange(-2, 40)


def saddle(law: Law, x: Array, tau: float, farthest: float) -> Array | None:
    """Minimise log E exp(t.X) - t.x, roughly, by Newton's method on finite differences.

    The barrier starts in proportion to the distance of x, and weakens in stages. That keeps the
    path away from the edge of the domain, along which Newton's method only creeps.

    At any tilt, what is minimised is Chernoff's bound on the log probability of the tail in which x
    lies. The answer is None as soon as that is below -``farthest``.
    """

    def objective(points: Array) -> Array:
        room = law.room(list(points.T), tau)
        inside = room > 0
        psi = law.exponent(list(-1j * points[inside].T), np.array([tau]), 1e-12)[0]
        out = np.full(len(points), np.inf)
        out[inside] = psi.real - points[inside] @ x - barrier * np.log(room[inside])
        return out

    k = len(x)
    stencil = np.array(list(itertools.product([-1, 0, 1], repeat=k)))
    products = (stencil[:, :, None] * stencil[:, None, :]).reshape(len(stencil), -1) / 2
    quadratic_fit = np.linalg.pinv(np.hstack([np.ones((len(stencil), 1)), stencil, products]))
    tilt = np.zeros(k)
    frame = 0.1 * np.linalg.inv(np.linalg.cholesky(law.covariance(tau)))
    barrier = max(float(np.linalg.norm(frame @ x)), _BARRIER)
    for _ in range(200):
        values = objective(tilt + stencil @ frame)
        here = values[len(values) // 2]
        if not np.isfinite(values).all():
            frame /= 4
            continue
        bound = here + barrier * np.log(law.room(list(tilt[:, None]), tau)[0])
        if bound < -farthest:
            return None
        terms = quadratic_fit @ (values - here)
        curvature, directions = np.linalg.eigh(terms[1 + k :].reshape(k, k))
        whiten = directions.T / np.sqrt(np.maximum(curvature, 1e-12))[:, None]
        gradient = whiten @ terms[1 : 1 + k]
        trials = tilt - _STEPS[:, None] * (gradient @ whiten @ frame)
        found = objective(trials)
        if found.min() < here:
            tilt = trials[found.argmin()]
        frame = 0.05 * np.sqrt(barrier) * whiten @ frame
        if found.min() > here - 0.01 * barrier:
            if barrier == _BARRIER:
                break
            barrier = max(barrier / 6, _BARRIER)
    return tilt
