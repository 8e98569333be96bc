"""Rows that have some of the series: what dropping them loses, and what keeping them needs."""

import itertools

import numpy as np

from .._exceptions import warn
from .dataset import Dataset
from .time import show

# A series loses something that matters with this share of its values.
_MUCH = 0.05
#: Fewer values than this, of a series or of two together, cannot show a tail.
FEWEST_VALUES = 10


def dropped_values(data: Dataset) -> str | None:
    """A sentence on the values that are left out only because another series is blank."""
    if data.keeps_blanks:
        return None
    observed = ~np.isnan(data.values[data.clock.lead_in :])
    lost = observed[~observed.all(axis=1)].sum(axis=0)
    parts = [
        f"{count} of the {total} values of {name}"
        for name, count, total in zip(data.series, lost, observed.sum(axis=0))
        if count
    ]
    return f"Rows with a blank are left out, and with them {', '.join(parts)}." if parts else None


def warn_of_dropped_values(data: Dataset) -> None:
    """Where they are the latest, or much of a series."""
    if (text := dropped_values(data)) is None:
        return
    observed = ~np.isnan(data.values[data.clock.lead_in :])
    complete, last = observed.all(axis=1), np.flatnonzero(observed.any(axis=1))[-1]
    if not observed[last].all():
        label = show(data.clock.index[data.clock.lead_in + last])
        text += f" They include the latest, at {label}, so forecasts ignore those."
    elif (observed[~complete].sum(axis=0) < _MUCH * observed.sum(axis=0)).all():
        return
    warn(f"{text} To use every value, make the model with missing='keep'.")


def check_overlap(data: Dataset) -> None:
    """Refuse blanks that leave a series, or what the series share, with too little to fit."""
    observed, names = ~np.isnan(data.values[data.present]), data.series
    if observed.all() or len(observed) < FEWEST_VALUES:
        return
    for name, count in zip(names, observed.sum(axis=0)):
        if count < FEWEST_VALUES:
            raise ValueError(
                f"{name} has only {count} value(s), too few to fit. Leave that series out."
            )
    groups = [*itertools.combinations(range(len(names)), 2), tuple(range(len(names)))]
    for group in groups:
        if (count := observed[:, group].all(axis=1).sum()) < FEWEST_VALUES:
            raise ValueError(
                f"The series {[names[k] for k in group]} are seen together on {count} row(s), and "
                f"a joint fit needs {FEWEST_VALUES} or more such complete rows. If their times "
                "differ only in how they are stamped, give them one index, as with "
                "index.normalize() or to_period(). Otherwise fit each series alone."
            )
