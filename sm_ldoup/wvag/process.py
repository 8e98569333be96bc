"""The paper's two processes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..processes.process import LDOUPProcess
from .driver import WVAG


class _WVAGProcess(LDOUPProcess):
    def _build(self, form: str, given: dict[str, Any], a: float | None, **shared: Any) -> None:
        k = np.size(given["alpha"])
        if a is None and k > 1:
            raise ValueError("a, the weight of the common jumps, is needed for two or more series.")
        if np.ndim(shared["eta"]) == 0:
            shared["eta"] = np.full(k, shared["eta"])
        if np.size(shared["eta"]) != k:
            raise ValueError(
                f"eta must have shape ({k},) like alpha, not {np.shape(shared['eta'])}."
            )
        LDOUPProcess.__init__(self, WVAG(form), given if k == 1 else {"a": a, **given}, **shared)

    def __getstate__(self) -> dict[str, Any]:
        params = {name: np.asarray(value).tolist() for name, value in self.params.items()}
        shared = super().__getstate__()
        del shared["driver"], shared["params"]
        return {"lam": shared["lam"], **params, **shared}


class OUWVAGProcess(_WVAGProcess):
    """The process driven by a weak variance alpha-gamma process. It jumps all the time.

    Parameters
    ----------
    lam : float or array_like, shape (k,)
        The rate of mean reversion, or one for each series.
    a : float
        The weight of the shared jumps, with ``a * alpha <= 1``. One series ignores it.
    alpha, mu, eta : array_like, shape (k,)
        Heaviness of the tails, skew and location. The stationary mean is ``eta + mu``; with
        separate rates, ``eta + mu * c / lam``, where c is their geometric mean.
    Sigma : array_like, shape (k, k)
        The scale of the jumps: positive definite.
    diffusion, names
        As in `LDOUPProcess`, which also describes the methods.

    Examples
    --------
    >>> process = OUWVAGProcess(lam=0.5, alpha=0.9, mu=0.15, Sigma=0.18, eta=-0.06)
    >>> process.moments().mean
    array([0.09])
    >>> process.simulate([0, 1, 2.5], rng=0).shape
    (3, 1)
    """

    def __init__(
        self,
        *,
        lam: ArrayLike,
        a: float | None = None,
        alpha: ArrayLike,
        mu: ArrayLike,
        Sigma: ArrayLike,
        eta: ArrayLike = 0.0,
        diffusion: ArrayLike | None = None,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        given = {"alpha": alpha, "mu": mu, "Sigma": Sigma}
        self._build("OU-Z", given, a, lam=lam, eta=eta, diffusion=diffusion, names=names)


class WVAGOUProcess(_WVAGProcess):
    """The process whose stationary law is weak variance alpha-gamma. It decays between jumps.

    The parameters are those of `OUWVAGProcess`, without ``mu`` and with a common ``lam``. The
    stationary mean is ``eta``.

    Examples
    --------
    >>> WVAGOUProcess(lam=0.5, alpha=0.9, Sigma=0.18).moments().variance
    array([0.18])
    """

    def __init__(
        self,
        *,
        lam: float,
        a: float | None = None,
        alpha: ArrayLike,
        Sigma: ArrayLike,
        eta: ArrayLike = 0.0,
        diffusion: ArrayLike | None = None,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        given = {"alpha": alpha, "Sigma": Sigma}
        self._build("Y-OU", given, a, lam=lam, eta=eta, diffusion=diffusion, names=names)
