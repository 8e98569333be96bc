"""What a fit needs of exog_scale: a 0 that floats can reach, and no row whose scale vanishes."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._typing import Array
from ..likelihood.likelihood import Likelihood
from ..processes.parameters import stretched
from .coordinates import Bound, bounded
from .moving_scale import ScaleCoordinates
from .optimiser import TOLERANCE

# The scale at exog_scale = 0 may be this many times that at its mean, as a log, or as many times
# smaller: the fourth moments must still be floats.
_MOST_LOG_FACTOR = 100.0
# Up to this, too few digits cancel between eta and the mean of the jumps to need a check.
_SAFE_LOG_FACTOR = 10.0
# The most by which the log-likelihood may then differ from that with exog_scale centred.
_MOST_LOSS = 0.01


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

    With the ``centred`` likelihood, that is also checked row by row.
    """
    logs = likelihood.scale_centre[:, None] * central[likelihood.at_scale]
    distance = np.abs(logs.sum(axis=0)).max()
    if distance < _MOST_LOG_FACTOR:
        if centred is None or distance < _SAFE_LOG_FACTOR:
            return
        params = ScaleCoordinates(likelihood).stretched(central[None], -1)[0]
        mean = np.abs(params[likelihood.layout.slices["eta"]]).max(initial=0)
        if mean * np.finfo(float).eps < likelihood.y.std(axis=0).min():
            here, there = (
                likelihood.evaluate(params, TOLERANCE),
                centred.evaluate(central, TOLERANCE),
            )
            if abs(here.log.sum() - there.log.sum()) < _MOST_LOSS:
                return
    column = int(np.abs(logs).max(axis=1).argmax())
    name, centre = likelihood.scale_regressors[column], likelihood.scale_centre[column]
    raise ValueError(
        f"The scale regressor {name} lies too far from 0. The parameters describe the series where "
        f"it is 0, and the scale there would differ from the data's by a factor of about "
        f"1e{distance / np.log(10):.0f}. Subtract a typical value, such as {centre:.4g}, from it: "
        "the fit and its forecasts stay the same."
    )


def refuse_vanishing_scale(likelihood: Likelihood, active: Sequence[Bound]) -> None:
    """A coefficient at the end of its range has found rows whose errors can be made 0."""
    for bound in active:
        column = np.nonzero(likelihood.at_scale == bound.parameter)[0]
        if column.size:
            name, values = (
                likelihood.scale_regressors[column[0]],
                likelihood.exog_scale[:, column[0]],
            )
            extreme = values.max() if bound.kind == "lower" else values.min()
            raise ValueError(
                f"The scale regressor {name} has no finite coefficient: the mean can fit the "
                f"{(values == extreme).sum()} row(s) where it is {extreme:g} exactly, so their "
                "scale shrinks to 0. Drop it, or let it cover more rows. To ignore a row, make it "
                "missing."
            )
