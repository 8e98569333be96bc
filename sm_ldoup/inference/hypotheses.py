"""Linear restrictions on the parameters, for statsmodels' tests."""

import re
from typing import Any

import numpy as np
import patsy

from .._typing import Array
from ..estimation.record import Fitted


def restrictions(
    given: Any, fitted: Fitted, cov_p: Any, standardise: bool = False
) -> tuple[Array, Array]:
    """(R, q). Names are swapped for plain ones before parsing, so they may hold any character."""
    names = fitted.param_names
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
    covariance = fitted.estimate.covariance if cov_p is None else np.asarray(cov_p)
    sd = np.sqrt(np.maximum(np.diag(matrix @ covariance @ matrix.T), 0))
    if not sd.all():
        raise ValueError(
            f"Restriction {int(sd.argmin())} concerns only fixed or exactly recovered parameters, "
            "which have no sampling error to test against. Leave it out."
        )
    # A joint test takes a pseudo-inverse, which would drop a restriction on a much smaller scale.
    return (matrix / sd[:, None], values / sd) if standardise else (matrix, values)
