"""Linear restrictions on the parameters, for statsmodels' tests."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from .._typing import Array
from ..estimation.record import Fitted

#: Text such as "mu.x = 0", a list of such texts, values by name, a matrix R, or a pair (R, q).
Restrictions: TypeAlias = str | Sequence[str] | Mapping[str, float] | ArrayLike


def places_of(columns: ArrayLike, names: list[str]) -> Array:
    """Of parameters given by name or by place."""

    def place(column: str | int) -> int:
        if isinstance(column, str) and column not in names:
            raise ValueError(f"{column!r} is not a parameter. They are {names}.")
        return names.index(column) if isinstance(column, str) else column

    return np.vectorize(place, otypes=[int])(np.array(columns, dtype=object))


def given_covariance(cov_p: ArrayLike | None, names: list[str]) -> Array | None:
    """A user's covariance as an array. Labels are matched by name."""
    if cov_p is None:
        return None
    if isinstance(cov_p, pd.DataFrame) and set(cov_p.index) == set(cov_p.columns) == set(names):
        cov_p = cov_p.loc[names, names]
    matrix = np.array(cov_p, dtype=float)
    if matrix.shape != (len(names), len(names)) or not np.isfinite(matrix).all():
        raise ValueError(
            f"cov_p must be finite, with a row and a column for each of {names}. Its shape is "
            f"{matrix.shape}; give fixed parameters rows of 0."
        )
    return matrix


def in_order(matrix: Any, names: list[str]) -> Any:
    """A row or a matrix that is labelled by some of the parameters, as an array over them all."""
    if not isinstance(matrix, pd.Series | pd.DataFrame):
        return matrix
    axis = matrix.ndim - 1
    if set(matrix.axes[axis]) <= set(names):
        matrix = matrix.reindex(names, axis=axis, fill_value=0)
    return matrix.to_numpy(float)


def restrictions(given: Restrictions, names: list[str]) -> tuple[Array, Array]:
    """(R, q). Names are swapped for plain ones before parsing, so they may hold any character."""
    aliases = {name: f"p{place}_" for place, name in enumerate(names)}
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def plain(item: object) -> object:
        return pattern.sub(lambda match: aliases[match[0]], item) if isinstance(item, str) else item

    parsed: object
    if isinstance(given, tuple) and len(given) == 2 and not isinstance(given[0], str):
        parsed = in_order(given[0], names), given[1]
    elif isinstance(given, list | tuple):
        parsed = [plain(item) for item in given]
    elif isinstance(given, Mapping):
        parsed = {plain(name): value for name, value in given.items()}
    else:
        parsed = plain(in_order(given, names))
    try:
        found = patsy.DesignInfo(list(aliases.values())).linear_constraint(parsed)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"{given!r} is not a linear restriction on the parameters {names}."
        ) from error
    return found.coefs, found.constants[:, 0]


def testable_errors(matrix: Array, fitted: Fitted, cov_p: Array | None) -> Array:
    """The standard error of each restriction. None of them may be 0."""
    covariance = fitted.estimate.covariance if cov_p is None else cov_p
    errors = np.sqrt(np.maximum(np.diag(matrix @ covariance @ matrix.T), 0))
    if not errors.all():
        raise ValueError(
            f"Restriction {int(errors.argmin())} concerns only fixed or exactly recovered "
            "parameters, which have no sampling error to test against. Leave it out."
        )
    return errors
