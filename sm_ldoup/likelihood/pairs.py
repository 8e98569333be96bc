"""The parameters of a pair of series, from those of many."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.family import Family
from ..processes.parameters import Layout


class Restricted(NamedTuple):
    params: Array
    indices: Array  # of the parameters that they depend on
    jacobian: Array  # (len(params), len(indices))


def restricted(family: Family, layout: Layout, params: Array, indices: Array) -> Restricted:
    """The parameters of the series whose own stand at ``indices``.

    With separate rates those series have their own geometric mean rate, and so another clock. The
    driver's parameters are rescaled to it, and thereby depend on every rate.
    """
    at_rates = layout.indices("lambda")
    if len(at_rates) == 1:
        return Restricted(params[indices], indices, np.eye(len(indices)))
    columns = np.r_[indices, np.setdiff1d(at_rates, indices)]
    of_all, of_some = (
        np.isin(columns, at_rates),
        np.isin(columns, np.intersect1d(indices, at_rates)),
    )
    weights = of_all / of_all.sum() - of_some / of_some.sum()
    rates = np.where(of_all, params[columns], 1)
    powers = np.array([family.clock_powers.get(layout.owner(index), 0) for index in indices])
    factors = np.exp(powers * (weights @ np.log(rates)))
    values = factors * params[indices]
    jacobian = factors[:, None] * np.eye(len(indices), len(columns))
    return Restricted(values, columns, jacobian + np.outer(powers * values, weights / rates))
