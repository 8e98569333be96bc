"""What a reader could do about a fit that its own checks reject."""

from collections.abc import Iterator

import numpy as np

from ..estimation.records import Fitted
from ..inference.residual_tests import ResidualSizes
from .rate_notes import rate_advice

#: The level of each test, over all the series together.
LEVEL = 0.01


def advice(fitted: Fitted) -> list[str]:
    """Remarks for the summary's notes. The sample must still have its data."""
    sizes = ResidualSizes(fitted)
    return [*_clusters(fitted, sizes), *_trading_days(fitted, sizes), *rate_advice(fitted, LEVEL)]


def _clusters(fitted: Fitted, sizes: ResidualSizes) -> Iterator[str]:
    pvalues, series = sizes.clustering_pvalues(), fitted.sample.data.series
    names = ", ".join(name for name, p in zip(series, pvalues) if p < LEVEL / len(series))
    if not names:
        return
    if fitted.likelihood.clustered:
        yield (
            f"Large moves of {names} still come in clusters that the scale does not follow. If "
            "they keep to seasons or known periods, pass those as exog_scale."
        )
    else:
        yield (
            f"Large moves of {names} come in clusters, so forecast intervals are too narrow in "
            "rough periods and too wide in calm ones. Use volatility='clustered'."
        )


def _trading_days(fitted: Fitted, sizes: ResidualSizes) -> Iterator[str]:
    breaks, sample = sizes.breaks(), fitted.sample
    if breaks is None or breaks.pvalue >= LEVEL or breaks.seen > np.sqrt(breaks.expected):
        return  # the last: one step for each row would be further off than the clock is
    blank = np.diff(sample.kept)[breaks.rows - 1] > 1
    if blank.mean() > 0.5:  # a blank row is a step under dt= too
        remedy = "drop the blank rows and count each row as one step, with dt=1"
    elif sample.data.clock.dt is None:
        remedy = "count each row as one step, with dt=1"
    else:
        return
    yield (
        f"Moves over weekends and other breaks are {breaks.seen:.2g} times the usual size, and the "
        f"clock expects {breaks.expected:.2g} times. If the rows are trading days or hours, "
        f"{remedy}."
    )
