"""Restrictions that follow the terms of a model's formulas."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.record import Fitted
from ..inputs.terms import Term, terms_of


class _Placed(NamedTuple):
    term: Term
    used: list[bool]  # for each column, whether it has coefficients; a constant one has none
    places: Array  # of those coefficients, shape (used columns, series)


def term_restrictions(
    fitted: Fitted, skip_single: bool, combine: Sequence[str]
) -> list[tuple[str, Array]]:
    """A name and a matrix R for each term, and for each parameter that belongs to none."""
    names = fitted.param_names
    term_at = {place: p.term.name for p in _placed_terms(fitted) for place in p.places.flat}
    groups: dict[str, list[int]] = {}
    for place in np.flatnonzero(np.diag(fitted.estimate.covariance) > 0).tolist():
        groups.setdefault(term_at.get(place, names[place]), []).append(place)
    chosen = [
        (name, places) for name, places in groups.items() if len(places) > 1 or not skip_single
    ]
    for part in [combine] if isinstance(combine, str) else combine:
        places = [place for name in groups if part in name for place in groups[name]]
        if not places:
            raise ValueError(f"combine_terms holds {part!r}, which is in none of {list(groups)}.")
        chosen.append((part, places))
    return [(name, np.eye(len(names))[places]) for name, places in chosen]


def level_contrasts(
    fitted: Fitted, term_name: str, level_labels: Sequence[str] | None
) -> tuple[Term, list[str], Array]:
    """The term, and a label and a row of R for each series and each two levels in the sample."""
    categories = {p.term.name: p for p in _placed_terms(fitted) if p.term.levels}
    if term_name not in categories:
        raise ValueError(
            f"term_name must be a category in the model's formula, of which it has "
            f"{list(categories) or 'none'}, not {term_name!r}. Use t_test() for other contrasts."
        )
    term, used, places = categories[term_name]
    levels = term.levels if level_labels is None else level_labels
    if len(levels) != len(term.levels):
        raise ValueError(f"factor_labels must hold {len(term.levels)} labels, not {len(levels)}.")
    assert term.coding is not None
    labels, rows, series = [], [], fitted.sample.data.series
    for k, name in enumerate(series):
        for first, second in itertools.combinations(range(len(levels)), 2):
            difference = term.coding[second] - term.coding[first]
            if difference[np.logical_not(used)].any():
                continue  # a level that no row has
            pair = f"{levels[second]}-{levels[first]}"
            labels.append(pair if len(series) == 1 else f"{pair}.{name}")
            rows.append(difference[used] @ np.eye(len(fitted.params))[places[:, k]])
    return term, labels, np.array(rows)


def _placed_terms(fitted: Fitted) -> Iterator[_Placed]:
    sample, names = fitted.sample, fitted.param_names
    for formula, columns, regressors, owner, prefix in (
        (sample.formula, sample.columns, sample.regressors, "beta", ""),
        (sample.scale_formula, sample.scale_columns, sample.scale_regressors, "scale", "scale."),
    ):
        regressor_at = dict(zip(columns, regressors))
        for term in [] if formula is None else terms_of(formula):
            places = [
                [names.index(f"{owner}.{regressor_at[column]}.{x}") for x in sample.data.series]
                for column in term.columns
                if column in regressor_at
            ]
            if places:
                used = [column in regressor_at for column in term.columns]
                yield _Placed(term._replace(name=prefix + term.name), used, np.array(places))
