"""The two weak variance alpha-gamma drivers: the paper's parameters, mapped to pieces."""

from collections.abc import Sequence
from types import MappingProxyType

import numpy as np

from .._typing import Array, Theta
from ..processes.driver import Driver
from ..processes.family import Family, family_of
from ..processes.laws.forms import linear, quadratic
from ..processes.laws.jumps import Jumps
from ..processes.parameters import Parameter, Values, triangle
from .atoms import AtomicLaw
from .law import PieceLaw
from .separate import SeparatePieceLaw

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

    def __init__(self, form: str) -> None:
        self.form = "OU-Z" if form == "OU-Z" else "Y-OU"
        self.skewed = self.form == "OU-Z"

    def __repr__(self) -> str:
        return f"WVAG({self.form!r})"

    def parameters(self, k_series: int) -> Sequence[Parameter]:
        common = [Parameter("a", lower=0)] if k_series > 1 else []
        skew = [Parameter("mu", kind="vector")] if self.skewed else []
        alpha = Parameter("alpha", lower=0, kind="vector")
        return [*common, alpha, *skew, Parameter("Sigma", kind="covariance")]

    def exponent(self, theta: Theta, params: Values) -> Array:
        law, total = WVAGFamily(self).pieces(params, len(theta)), np.zeros(1)
        for weight, (series, m, C) in zip(law.weights, law.parts):
            own = [theta[k] for k in series]
            skew = 0 if m is None else 1j * linear(m, own)
            total = total - weight * np.log(1 - skew + quadratic(C, own))
        return total


class WVAGFamily(Family):
    """Its margins are again WVAG, and its laws are known in closed form."""

    most_series = 20
    clock_powers = MappingProxyType({"a": 1, "alpha": -1, "mu": 1, "Sigma": 1})
    can_tilt = True

    @property
    def has_atoms(self) -> bool:
        return self.driver.form == "Y-OU"

    def title(self, model_name: str) -> str:
        return model_name

    def checked(self, params: Values, k_series: int) -> Values:
        values = super().checked(params, k_series)
        if k_series > 1 and values["a"] * values["alpha"].max() > 1 + EDGE:
            raise ValueError(
                f"a * alpha must be at most 1 for every series, but a = {values['a']:g} and alpha "
                f"= {values['alpha'].tolist()}. Lower a to {1 / values['alpha'].max():g} or less."
            )
        return values

    def require_separate_rates(self) -> None:
        if not self.has_separate_rates:
            raise ValueError(
                "WVAGOU is defined by its stationary law, and no process need have that law when "
                "the series revert at separate rates. Use OUWVAG, or a common rate."
            )

    def law(self, params: Values, k_series: int, rates: Array | None = None) -> Jumps:
        common = self.pieces(params, k_series)
        return common if rates is None else SeparatePieceLaw(common, rates)

    def pieces(self, params: Values, k_series: int) -> PieceLaw:
        """The law at a common rate."""
        alpha = params["alpha"]
        weights = 1 / alpha
        if k_series > 1:
            own = weights - params["a"]
            weights = np.r_[params["a"], np.where(own * alpha > EDGE, own, 0)]
        C, chain = params["Sigma"] * alpha[smaller(alpha)], self._chain(params, k_series)
        if self.driver.form == "OU-Z":
            return PieceLaw(weights, alpha * params["mu"], C, chain)
        return AtomicLaw(weights, None, C, chain)

    def _chain(self, params: Values, k_series: int) -> Array:
        """The derivatives of tau, the weights, m and C (rows) in tau and the parameters (columns).

        Each has the index of a parameter: the common weight that of a, the own weights alpha's,
        m mu's and C Sigma's.
        """
        alpha, layout = params["alpha"], self.layout(k_series)
        at = {name: 1 + layout.indices(name) for name in layout.slices}  # tau comes first
        chain = np.eye(1 + layout.size)
        chain[at["alpha"], at["alpha"]] = -(alpha**-2.0)
        if "a" in at:
            chain[at["alpha"], at["a"]] = -1
        if "mu" in at:
            chain[at["mu"], at["alpha"]] = params["mu"]
            chain[at["mu"], at["mu"]] = alpha
        upper = triangle(k_series)
        least = smaller(alpha)[upper]
        chain[at["Sigma"], at["Sigma"]] = alpha[least]
        chain[at["Sigma"], at["alpha"][least]] = params["Sigma"][upper]
        return chain


family_of.register(WVAG, WVAGFamily)
