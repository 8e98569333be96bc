"""What a reader must be told about a moving scale."""

from collections.abc import Iterator

import numpy as np

from ..estimation.coordinates import Bound
from ..estimation.moving_scale import MOST_PERSISTENCE, ScaleCoordinates
from ..estimation.records import Fitted
from ..processes.scale import LEAN

# The rows times the variance of the log scale is about half the likelihood ratio against a constant
# scale. Chance gives up to this much with five parameters.
_BY_CHANCE = 7.0
# So many unchanged rows in succession take the scale far down.
_LONG_RUN = 10
# The variance plainly reverts where (fast + slow) / (1 + lean^2) is below this.
_REVERTING = 0.98


def scale_notes(fitted: Fitted) -> Iterator[str]:
    likelihood, clustering = fitted.likelihood, fitted.clustering
    if clustering is None:
        return
    if likelihood.stationary:
        yield (
            "The first row has the stationary density of a constant scale, which is an "
            "approximation here; initialization='conditional' leaves it out."
        )
    if not fitted.estimate.from_sample:
        return
    log_scale = np.log(clustering.variance(fitted.scales.averages)) / 2
    for k, name in enumerate(fitted.sample.data.series):
        if len(log_scale) * log_scale[:, k].var() < _BY_CHANCE:
            yield (
                f"{name} shows no clustering beyond chance, so its vol half-lives and lean mean "
                "nothing. volatility='constant' would do."
            )
        else:
            yield from _edges(fitted, k, name)
        if (run := _longest_run(likelihood.y[:, k])) >= _LONG_RUN:
            yield (
                f"{name} is unchanged for up to {run} rows in succession. In such runs of ties the "
                "scale sinks, and the resolution sets the width of the forecasts."
            )


def _edges(fitted: Fitted, k: int, name: str) -> Iterator[str]:
    at, names = ScaleCoordinates(fitted.likelihood), fitted.param_names
    active, lean = set(fitted.estimate.active), fitted.likelihood.layout.indices(LEAN)[k]
    if Bound("lower", at.rest[k]) in active:
        persistence = MOST_PERSISTENCE / (1 + fitted.params[lean] ** 2)
        meaning = "its variance hardly reverts, so the long-run level is vague"
        if persistence < _REVERTING:
            meaning = f"only the lean pulls the scale back, for a persistence of {persistence:.2f}"
        yield (
            f"The persistence of {name}'s scale, vol.fast + vol.slow, is at its bound of "
            f"{MOST_PERSISTENCE}: {meaning}."
        )
    edges = {"lower": (at.rest[k], at.fast[k]), "upper": (at.share[k], at.slow[k])}
    for kind, (weight, half_life) in edges.items():
        if Bound(kind, at.share[k]) in active:
            yield (
                f"One component is enough for {name}: {names[weight]} is at its bound of 0, so "
                f"{names[half_life]} means nothing."
            )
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


def _longest_run(values: np.ndarray) -> int:
    """The most rows in succession that repeat the one before."""
    changes = np.flatnonzero(np.r_[True, np.diff(values) != 0, True])
    return int(np.diff(changes).max()) - 1
