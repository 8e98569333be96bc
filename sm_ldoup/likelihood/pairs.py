"""The parameters of a pair of series, from those of many."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.family import Family
from ..processes.parameters import Layout


class Restricted(NamedTuple):
    params: Array
    places: Array  # of the parameters that they depend on
    jacobian: Array  # (len(params), len(places))


def restricted(family: Family, layout: Layout, params: Array, places: Array) -> Restricted:
    """The parameters of the series whose own stand at ``places``.

    With separate rates those series have their own geometric mean rate, and so another clock. The
    driver's parameters are rescaled to it, and thereby depend on every rate.
    """
    at_rates = layout.places("lambda")
    if len(at_rates) == 1:
        return Restricted(params[places], places, np.eye(len(places)))
    columns = np.r_[places, np.setdiff1d(at_rates, places)]
    of_all, of_some = np.isin(columns, at_rates), np.isin(columns, np.intersect1d(places, at_rates))
    weights = of_all / of_all.sum() - of_some / of_some.sum()
    rates = np.where(of_all, params[columns], 1)
    powers = np.array([family.clock_powers.get(layout.owner(place), 0) for place in places])
    factors = np.exp(powers * (weights @ np.log(rates)))
    values = factors * params[places]
    jacobian = factors[:, None] * np.eye(len(places), len(columns))
    return Restricted(values, columns, jacobian + np.outer(powers * values, weights / rates))
