"""Parameters that are on a bound, or that the data do not identify, and what that means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._typing import Array
from ..estimation.coordinates import Bound
from ..estimation.records import Fitted
from ..estimation.scale.moving import ScaleCoordinates
from ..inference.intervals.region import Region
from ..processes.mean import FAST_HALF_LIFE, MEASUREMENT_SD, SHARE, SPIKE, TRANSIENTS
from ..processes.parameters import triangle
from ..processes.scales import HALF_LIVES, LEAN, WEIGHTS

# The rows times the variance of the log scale is about half the likelihood ratio against a constant
# scale. Chance gives up to this much with five parameters. It gives as much to the sum of the
# squared changes that a transient part makes to the standardised errors.
_BY_CHANCE = 7.0
# So many unchanged rows in succession take the scale far down.
_LONG_RUN = 10
# A standard error of so many times a parameter's natural size comes from a flat likelihood.
_FLAT = 5.0
# The mean is eta plus the jumps' mean. If it is this many times as precise as eta, only that sum is
# known. The parameter that eta trades off against then has this correlation with it, in size.
_SUM_ALONE, _TRADE_OFF = 20.0, 0.99

# By the parameter, and the side of its coordinate in the search.
_TRANSIENT_BOUNDS = {
    (SHARE, "lower"): "the slow part hardly moves, so lambda says little",
    (SHARE, "upper"): "moves carry on as smoothly as the model allows",
    (FAST_HALF_LIFE, "upper"): "that part is gone by the next row, like measurement error",
    (FAST_HALF_LIFE, "order"): "it is half of the slow half-life, and the share is vague",
    (SPIKE, "lower"): "large moves last as small ones do, so transient='linear' would do",
    (SPIKE, "upper"): "hardly any of a move lasts",
}


def unidentified(region: Region) -> list[int]:
    """The indices of the parameters whose standard errors mean nothing. It needs no data."""
    fitted, likelihood = region.fitted, region.fitted.likelihood
    layout, params, covariance = likelihood.layout, fitted.params, fitted.estimate.covariance
    errors, flat = np.sqrt(np.diag(covariance)), np.zeros(len(params), bool)

    def flat_beside(name: str, size: Array | float) -> Array:
        indices = layout.indices(name)
        flat[indices] |= errors[indices] > _FLAT * size
        return flat[indices]

    flat_beside(LEAN, 1.0)
    for weight, half_life in zip(WEIGHTS, HALF_LIVES):
        # With a long enough half-life, any weight would do as well.
        flat[layout.indices(weight)] = flat_beside(half_life, params[layout.indices(half_life)])
    for name in (FAST_HALF_LIFE, MEASUREMENT_SD):
        flat_beside(name, params[layout.indices(name)])
    flat_beside(SPIKE, 1 + params[layout.indices(SPIKE)])
    for parameter in likelihood.driver.parameters(likelihood.k):
        if parameter.kind == "covariance":
            sd = np.sqrt(np.diag(layout.unpack(params)[parameter.name]))
            sizes = np.outer(sd, sd) + np.diag(np.full(len(sd), np.inf))  # of covariances alone
            flat_beside(parameter.name, sizes[triangle(len(sd))])
    for eta, gradient in zip(layout.indices("eta"), region.moments["mean"].gradients):
        if errors[eta] ** 2 > _SUM_ALONE**2 * (gradient @ covariance @ gradient):
            flat |= np.abs(covariance[eta]) > _TRADE_OFF * errors[eta] * errors
    return np.flatnonzero(flat & (errors > 0)).tolist()


def bound_notes(fitted: Fitted) -> Iterator[str]:
    yield from _active(fitted)
    if fitted.estimate.from_sample:
        yield from fitted.specification.estimator.remarks(fitted.estimate, fitted.param_names)
        yield from _transient(fitted)
        yield from _scale(fitted)


def _active(fitted: Fitted) -> Iterator[str]:
    names, series = fitted.param_names, fitted.components.names
    for bound in fitted.estimate.active:
        name, owner = names[bound.parameter], fitted.likelihood.layout.owner(bound.parameter)
        if owner.startswith(("vol.", "transient.")):  # `_scale` and `_transient` explain these
            continue
        if owner == MEASUREMENT_SD:
            yield f"{name} is at its bound near 0: the values show no measurement error."
        elif meaning := fitted.specification.estimator.explain(bound, names, series):
            yield meaning
        elif bound.kind == "singular":
            yield (
                f"The correlation of {owner} is at its bound: it is nearly singular, so the series "
                "move together as closely as the model allows."
            )
        elif owner in ("Sigma", "diffusion"):
            yield f"{name} is at its bound near 0: that part of the variance is not needed."
        else:
            yield f"{name} is at the {bound.kind} bound of the search."


def _transient(fitted: Fitted) -> Iterator[str]:
    likelihood, estimate = fitted.likelihood, fitted.estimate
    if likelihood.transient == "none":
        return
    layout, without = likelihood.layout, fitted.params.copy()
    for name in {SHARE, SPIKE} & set(TRANSIENTS[likelihood.transient]):
        without[layout.indices(name)] = 0
    plain = Fitted(fitted.specification, replace(estimate, params=without))
    changes = ((fitted.errors - plain.errors) ** 2 / fitted.error_variances).sum(axis=0)
    for k, index in enumerate(layout.indices(SHARE)):
        name = fitted.components.names[k]
        if changes[k] < _BY_CHANCE and index not in estimate.fixed:
            yield (
                f"The transient part barely changes the predictions of {name}, so its parameters "
                "say little. transient='none' may do."
            )
            continue
        for bound in estimate.active:
            owner = layout.owner(bound.parameter)
            if owner.startswith("transient.") and layout.indices(owner)[k] == bound.parameter:
                meaning = _TRANSIENT_BOUNDS.get((owner, bound.kind), "the search goes no further")
                yield f"{fitted.param_names[bound.parameter]} is at its bound: {meaning}."


def _scale(fitted: Fitted) -> Iterator[str]:
    likelihood = fitted.likelihood
    if not fitted.scale.parameters:
        return
    log_scale = np.log(fitted.scale.values(fitted.scales.states))
    for k, name in enumerate(fitted.components.names):
        if len(log_scale) * log_scale[:, k].var() < _BY_CHANCE:
            yield (
                f"{name} shows no clustering beyond chance, so its vol parameters say little. "
                "volatility='constant' would do."
            )
        else:
            yield from _scale_bounds(fitted, k, name)
        if (run := _longest_run(likelihood.y[:, k])) >= _LONG_RUN:
            yield (
                f"{name} is unchanged for up to {run} rows in succession. In such runs of ties the "
                "scale sinks, and the resolution sets the width of the forecasts."
            )


def _scale_bounds(fitted: Fitted, k: int, name: str) -> Iterator[str]:
    at, names = ScaleCoordinates(fitted.likelihood), fitted.param_names
    active, lean = set(fitted.estimate.active), fitted.likelihood.layout.indices(LEAN)[k]
    if Bound("lower", at.rest[k]) in active:
        scale = fitted.scale
        yield (
            f"For {name}, vol.fast + vol.slow is at its bound of {scale.most_weight}: "
            f"{scale.at_most_weight(k)}."
        )
    edges = {"lower": (at.rest[k], at.fast[k]), "upper": (at.share[k], at.slow[k])}
    for kind, (weight, half_life) in edges.items():
        if Bound(kind, at.share[k]) in active:
            yield f"One component is enough for {name}: {names[weight]} is at its bound of 0."
        elif Bound(kind, half_life) in active:
            span = "the last row alone" if kind == "lower" else "the whole sample"
            yield f"{names[half_life]} is at its bound: that component remembers {span}."
    if Bound("order", at.slow[k]) in active:
        yield (
            f"One component is enough for {name}: the two vol half-lives are as close as they may "
            "be, so only the sum of vol.fast and vol.slow means much."
        )
    if active & {Bound("lower", lean), Bound("upper", lean)}:
        yield f"{names[lean]} is at its bound: the scale follows the sign of a move, not its size."


def _longest_run(values: Array) -> int:
    """The most rows in succession that repeat the one before."""
    changes = np.flatnonzero(np.r_[True, np.diff(values) != 0, True])
    return int(np.diff(changes).max()) - 1
