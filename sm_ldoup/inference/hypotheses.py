"""Linear restrictions on the parameters and on a formula's terms, for statsmodels' tests."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from .._typing import Array
from ..estimation.records import Fitted
from ..inputs.formula import Term

#: Text such as "mu.x = 0", a list of such texts, values by name, a matrix R, or a pair (R, q).
Restrictions: TypeAlias = str | Sequence[str] | Mapping[str, float] | ArrayLike


def indices_of(columns: ArrayLike, names: list[str]) -> Array:
    """Of parameters given by name or by index."""

    def index(column: str | int) -> int:
        if isinstance(column, str) and column not in names:
            raise ValueError(f"{column!r} is not a parameter. They are {names}.")
        return names.index(column) if isinstance(column, str) else column

    return np.vectorize(index, otypes=[int])(np.array(columns, dtype=object))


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
    aliases = {name: f"p{index}_" for index, name in enumerate(names)}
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


class _IndexedTerm(NamedTuple):
    term: Term
    used: list[bool]  # for each column, whether it has coefficients; a constant one has none
    indices: Array  # of those coefficients, shape (used columns, series)


def term_restrictions(
    fitted: Fitted, skip_single: bool, combine: Sequence[str]
) -> list[tuple[str, Array]]:
    """A name and a matrix R for each term, and for each parameter that belongs to none."""
    names = fitted.param_names
    term_at = {index: p.term.name for p in _indexed_terms(fitted) for index in p.indices.flat}
    groups: dict[str, list[int]] = {}
    for index in np.flatnonzero(np.diag(fitted.estimate.covariance) > 0).tolist():
        groups.setdefault(term_at.get(index, names[index]), []).append(index)
    chosen = [
        (name, indices) for name, indices in groups.items() if len(indices) > 1 or not skip_single
    ]
    for part in [combine] if isinstance(combine, str) else combine:
        indices = [index for name in groups if part in name for index in groups[name]]
        if not indices:
            raise ValueError(f"combine_terms holds {part!r}, which is in none of {list(groups)}.")
        chosen.append((part, indices))
    return [(name, np.eye(len(names))[indices]) for name, indices in chosen]


def level_contrasts(
    fitted: Fitted, term_name: str, level_labels: Sequence[str] | None
) -> tuple[Term, list[str], Array]:
    """The term, and a label and a row of R for each series and each two levels in the sample."""
    categories = {p.term.name: p for p in _indexed_terms(fitted) if p.term.levels}
    if term_name not in categories:
        raise ValueError(
            f"term_name must be a category in the model's formula, of which it has "
            f"{list(categories) or 'none'}, not {term_name!r}. Use t_test() for other contrasts."
        )
    term, used, indices = categories[term_name]
    levels = term.levels if level_labels is None else level_labels
    if len(levels) != len(term.levels):
        raise ValueError(f"factor_labels must hold {len(term.levels)} labels, not {len(levels)}.")
    assert term.coding is not None
    labels, rows, series = [], [], fitted.components.names
    for k, name in enumerate(series):
        for first, second in itertools.combinations(range(len(levels)), 2):
            difference = term.coding[second] - term.coding[first]
            if difference[np.logical_not(used)].any():
                continue  # a level that no row has
            pair = f"{levels[second]}-{levels[first]}"
            labels.append(pair if len(series) == 1 else f"{pair}.{name}")
            rows.append(difference[used] @ np.eye(len(fitted.params))[indices[:, k]])
    return term, labels, np.array(rows)


def _indexed_terms(fitted: Fitted) -> Iterator[_IndexedTerm]:
    sample, names = fitted.sample, fitted.param_names
    for formula, columns, regressors, owner, prefix in (
        (sample.formula, sample.columns, sample.regressors, "beta", ""),
        (sample.scale_formula, sample.scale_columns, sample.scale_regressors, "scale", "scale."),
    ):
        regressor_at = dict(zip(columns, regressors))
        for term in [] if formula is None else formula.terms():
            indices = [
                [
                    names.index(f"{owner}.{regressor_at[column]}.{x}")
                    for x in fitted.components.names
                ]
                for column in term.columns
                if column in regressor_at
            ]
            if indices:
                used = [column in regressor_at for column in term.columns]
                yield _IndexedTerm(term._replace(name=prefix + term.name), used, np.array(indices))
