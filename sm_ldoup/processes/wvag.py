"""The two weak variance alpha-gamma drivers: the paper's parameters, mapped to pieces."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array, Theta
from .driver import Driver
from .jumps import linear, quadratic
from .parameters import Parameter, Values, triangle
from .wvag_law import PieceLaw
from .wvagou_law import AtomicLaw

#: ``a * alpha`` this close to 1 is the edge at which a series has no jumps of its own.
EDGE = 1e-11


def smaller(alpha: Array) -> Array:
    """For each pair of series, which has the smaller alpha; on a tie, the first.

    The likelihood has a kink at a tie, so every derivative must take the same side.
    """
    index = np.arange(len(alpha))
    first, second = np.minimum.outer(index, index), np.maximum.outer(index, index)
    return np.where(alpha.real[first] <= alpha.real[second] * (1 + EDGE), first, second)


class WVAG(Driver):
    """As the driving process it gives OUWVAG; as the stationary law, with no ``mu``, WVAGOU."""

    _most_series = 20

    def __init__(self, form: str) -> None:
        self.form = "OU-Z" if form == "OU-Z" else "Y-OU"
        self.skewed = self.form == "OU-Z"

    def __repr__(self) -> str:
        return f"WVAG({self.form!r})"

    def parameters(self, k_series: int) -> Sequence[Parameter]:
        return [
            *[Parameter("a", lower=0)] * (k_series > 1),
            Parameter("alpha", lower=0, kind="vector"),
            *[Parameter("mu", kind="vector")] * self.skewed,
            Parameter("Sigma", kind="covariance"),
        ]

    def exponent(self, theta: Theta, params: Values) -> Array:
        law, total = self._law(params, len(theta)), np.zeros(1)
        for weight, (series, m, C) in zip(law.weights, law._pieces):
            own = [theta[k] for k in series]
            skew = 0 if m is None else 1j * linear(m, own)
            total = total - weight * np.log(1 - skew + quadratic(C, own))
        return total

    def _checked(self, params: Values, k_series: int) -> Values:
        values = super()._checked(params, k_series)
        if k_series > 1 and values["a"] * values["alpha"].max() > 1 + EDGE:
            raise ValueError(
                f"a * alpha must be at most 1 for every series, but a = {values['a']:g} and alpha "
                f"= {values['alpha'].tolist()}. Lower a to {1 / values['alpha'].max():g} or less."
            )
        return values

    def _law(self, params: Values, k_series: int) -> PieceLaw:
        alpha, Sigma = params["alpha"], params["Sigma"]
        least = smaller(alpha)
        weights = 1 / alpha
        if k_series > 1:
            own = weights - params["a"]
            weights = np.r_[params["a"], np.where(own * alpha > EDGE, own, 0)]

        # Rows follow PieceLaw's derivatives and columns the parameters; both start with tau.
        chain = np.eye(1 + self._layout(k_series).size)
        at_alpha = 1 + (k_series > 1) + np.arange(k_series)
        chain[at_alpha, at_alpha] = -(alpha**-2.0)
        if k_series > 1:
            chain[at_alpha, 1] = -1
        if self.skewed:
            chain[at_alpha + k_series, at_alpha] = params["mu"]
            chain[at_alpha + k_series, at_alpha + k_series] = alpha
        upper = triangle(k_series)
        at_Sigma = len(chain) - len(upper[0]) + np.arange(len(upper[0]))
        chain[at_Sigma, at_Sigma] = alpha[least[upper]]
        chain[at_Sigma, at_alpha[least[upper]]] = Sigma[upper]

        if self.skewed:
            return PieceLaw(weights, alpha * params["mu"], Sigma * alpha[least], chain)
        return AtomicLaw(weights, None, Sigma * alpha[least], chain)
