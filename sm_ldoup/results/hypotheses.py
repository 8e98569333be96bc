"""Linear restrictions on the parameters, for statsmodels' tests."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import patsy
from scipy.special import ndtr, ndtri

from .._typing import Array

if TYPE_CHECKING:
    from .results import LDOUPResults


def two_sided(z: Array) -> Array:
    return 2 * ndtr(-np.abs(z))


def tails(alpha: float) -> Array:
    """The probabilities at the ends of a central interval."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return np.array([alpha / 2, 1 - alpha / 2])


def critical_value(alpha: float) -> float:
    return float(-ndtri(tails(alpha)[0]))


def restrictions(
    given: Any, results: "LDOUPResults", cov_p: Any, standardise: bool = False
) -> tuple[Array, Array]:
    """(R, q). Names are swapped for plain ones before parsing, so they may hold any character."""
    names = results.param_names
    aliases = {name: f"p{place}_" for place, name in enumerate(names)}
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def plain(item: Any) -> Any:
        return pattern.sub(lambda match: aliases[match[0]], item) if isinstance(item, str) else item

    parsed = [plain(item) for item in given] if isinstance(given, list) else plain(given)
    if isinstance(given, dict):
        parsed = {plain(name): value for name, value in given.items()}
    try:
        found = patsy.DesignInfo(list(aliases.values())).linear_constraint(parsed)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"{given!r} is not a linear restriction on the parameters {names}."
        ) from error
    matrix, values = found.coefs, found.constants[:, 0]
    covariance = results._estimate.covariance if cov_p is None else np.asarray(cov_p)
    sd = np.sqrt(np.maximum(np.diag(matrix @ covariance @ matrix.T), 0))
    if not sd.all():
        raise ValueError(
            f"Restriction {int(sd.argmin())} concerns only fixed or exactly recovered parameters, "
            "which have no sampling error to test against. Leave it out."
        )
    # A joint test takes a pseudo-inverse, which would drop a restriction on a much smaller scale.
    return (matrix / sd[:, None], values / sd) if standardise else (matrix, values)
