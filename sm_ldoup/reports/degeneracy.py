"""What in the data can have kept a search from converging."""

import numpy as np

from ..estimation.constraints import MOST_CORRELATION
from ..estimation.records import Fitted
from ..inputs.time import show
from ..processes.parameters import correlation

# Beyond these shares of unchanged rows, and of squared changes in two rows, little else is left.
_MOST_TIES, _MOST_IN_TWO_ROWS = 0.5, 0.9
# Below this many rows for each parameter, single rows make peaks of their own.
_ROWS_PER_PARAMETER = 5


def why_not_converged(fitted: Fitted) -> str:
    """The likely cause and its remedy."""
    series, changes = fitted.sample.data.series, np.diff(fitted.likelihood.y, axis=0)
    for name, own in zip(series, changes.T):
        if (ties := (own == 0).mean()) > _MOST_TIES:
            return (
                f"{name} is unchanged on {ties:.0%} of rows, which leaves the likelihood no smooth "
                "peak. Drop that series, or sample it less often."
            )
        if np.sort(own**2)[-2:].sum() > _MOST_IN_TWO_ROWS * (own**2).sum():
            row = show(fitted.sample.labels[1 + int(np.abs(own).argmax())])
            return f"Nearly all the movement of {name} is at row {row}. Check that value."
    between = np.abs(correlation(fitted.specification.estimator.gaussian.covariance))
    np.fill_diagonal(between, 0)
    if between.max() > MOST_CORRELATION:
        first, second = (series[k] for k in np.unravel_index(between.argmax(), between.shape))
        return (
            f"{first} and {second} move together more closely than the model allows. Fit one of "
            "them with their difference."
        )
    rows, count = len(changes) + 1, len(fitted.params) - len(fitted.estimate.fixed)
    if rows < _ROWS_PER_PARAMETER * count:
        return f"{rows} rows barely determine {count} parameters. Raise maxiter, or use more data."
    return "Raise maxiter, or give start_params."
