"""What a fit needs of exog_scale: a 0 that floats can reach, and no row whose scale vanishes."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np

from ..._typing import Array
from ...likelihood.likelihood import Likelihood
from ...processes.parameters import stretched
from ..coordinates import bounded
from ..optimiser.problem import TOLERANCE
from .moving import LEAST_FACTOR, ScaleCoordinates

# The scale at exog_scale = 0 may be this many times that at its mean, as a log, or as many times
# smaller: the fourth moments must still be floats.
_MOST_LOG_FACTOR = 100.0
# eta then offsets the mean of the jumps. Up to this many standard deviations, few digits cancel.
_SAFE_OFFSET = 1e4
# Beyond that, the log-likelihood must be within this of the one with exog_scale centred.
_MOST_LOSS = 0.01
# A search that runs towards `LEAST_FACTOR` can stall, but within this many times it.
_NEAR_THE_END = 10.0


def is_far_from_zero(likelihood: Likelihood) -> bool:
    """Whether a column's mean is more than a standard deviation from 0."""
    if not likelihood.scale_regressors:
        return False
    return bool((np.abs(likelihood.scale_centre) > likelihood.exog_scale.std(axis=0)).any())


def can_be_centred(likelihood: Likelihood, fixed: Mapping[int, float]) -> bool:
    """Whether a shift of exog_scale is undone by stretching the driver, and moves nothing fixed."""
    layout, factor = likelihood.layout, np.arange(2.0, likelihood.k + 2)
    values = layout.unpack(np.full(layout.size, 0.1))
    for p in layout.parameters:
        if p.kind == "covariance":
            values[p.name] = values[p.name] + np.eye(len(values[p.name]))
        elif np.isfinite([p.lower, p.upper]).any():
            values[p.name] = bounded(p, -values[p.name])
    params = layout.pack(values)
    for index, value in fixed.items():
        if value == 0:  # no other value is likely to stay as it is by chance
            params[index] = 0
    wider = stretched(layout, params[None], factor[None])[0]
    if (wider != params)[list(fixed)].any():
        return False
    theta, exponent = np.linspace(0.5, 1, likelihood.k)[:, None], likelihood.driver.exponent
    widened = exponent(list(theta * factor[:, None]), layout.unpack(params))
    return bool(
        np.allclose(widened, exponent(list(theta), layout.unpack(wider)), rtol=1e-9, atol=0)
    )


def refuse_distant_zero(
    likelihood: Likelihood, central: Array, centred: Likelihood | None = None
) -> None:
    """Refuse parameters, given at the mean of exog_scale, that floats cannot hold at its 0.

    Only with the ``centred`` likelihood to check them against may they lose digits on the way.
    """
    if not likelihood.scale_regressors:
        return
    logs = likelihood.scale_centre[:, None] * central[likelihood.at_scale]
    distance = np.abs(logs.sum(axis=0)).max()
    if distance < _MOST_LOG_FACTOR:
        params = ScaleCoordinates(likelihood).stretched(central[None], -1)[0]
        offsets = np.abs(params - central)[likelihood.layout.slices["eta"]]
        offset = (offsets / likelihood.y.std(axis=0)[: len(offsets)]).max(initial=0)
        if offset < _SAFE_OFFSET:
            return
        if centred is not None and offset * np.finfo(float).eps < _MOST_LOSS:
            here = likelihood.evaluate(params, TOLERANCE).log.sum()
            if abs(here - centred.evaluate(central, TOLERANCE).log.sum()) < _MOST_LOSS:
                return
    _refuse(likelihood, logs)


def refuse_distant_start(likelihood: Likelihood, start: Array) -> None:
    """Refuse a start at whose coefficients the stretch to exog_scale = 0 would overflow."""
    logs = likelihood.scale_centre[:, None] * start[likelihood.at_scale]
    if np.abs(logs.sum(axis=0)).max() >= _MOST_LOG_FACTOR:
        _refuse(likelihood, logs)


def _refuse(likelihood: Likelihood, logs: Array) -> NoReturn:
    """``logs`` (regressors, k) is what each column adds to the log scale at its mean."""
    distance = np.abs(logs.sum(axis=0)).max()
    column = int(np.abs(logs).max(axis=1).argmax())
    name, centre = likelihood.scale_regressors[column], likelihood.scale_centre[column]
    raise ValueError(
        f"The scale regressor {name} lies too far from 0. The parameters describe the series where "
        f"it is 0, and the scale there would differ from the data's by a factor of about "
        f"1e{distance / np.log(10):.0f}. Subtract a typical value, such as {centre:.4g}, from it: "
        "the fit and its forecasts stay the same."
    )


def refuse_vanishing_scale(
    likelihood: Likelihood, params: Array, fixed: Mapping[int, float]
) -> None:
    """A coefficient near the end of its range has found rows whose errors can be made 0.

    Rounding or measurement error would keep their likelihood finite.
    """
    for (column, series), index in np.ndenumerate(likelihood.at_scale):
        if index in fixed or likelihood.resolution[series] or likelihood.noisy:
            continue
        values = likelihood.exog_scale[:, column]
        logs = params[index] * (values - likelihood.scale_centre[column])
        if logs.min() < np.log(_NEAR_THE_END * LEAST_FACTOR):
            name, extreme = likelihood.scale_regressors[column], values[logs.argmin()]
            raise ValueError(
                f"The scale regressor {name} has no finite coefficient: the mean can fit the "
                f"{(values == extreme).sum()} row(s) where it is {extreme:g} exactly, so their "
                "scale shrinks to 0. Drop it, or let it cover more rows. To ignore a row, make it "
                "missing."
            )
