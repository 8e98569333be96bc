"""Where predicted rows are centred, whatever the scale. Values have shape (rows, k)."""

from .._typing import Array
from ..estimation.records import Fitted
from .schedule import Plan


def trend(fitted: Fitted, plan: Plan) -> Array:
    """What the regressors add to each row."""
    beta = fitted.params[fitted.likelihood.beta_slice]
    return plan.exog @ beta.reshape(-1, fitted.likelihood.k)


def undisturbed(fitted: Fitted, plan: Plan) -> Array:
    """Where each row would be without an innovation."""
    dynamics = fitted.dynamics
    start = fitted.likelihood.deviations(fitted.params)[plan.origins]
    return dynamics.eta + trend(fitted, plan) + start * dynamics.decay(plan.horizons)


def conditional_means(fitted: Fitted, plan: Plan) -> Array:
    tau = fitted.dynamics.speed * plan.horizons
    return undisturbed(fitted, plan) + fitted.transition.mean(tau)
