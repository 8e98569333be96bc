"""Times that users name, read with the frequency and the zone of a sample."""

import contextlib
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..._typing import Time, Times
from ..text import is_number
from .date_codes import FIRST_YEAR, LAST_YEAR, decode_dates
from .date_text import form_of, span_named
from .dates import kind, read_times


def like(times: Times, model: pd.Index, what: str) -> pd.Index:
    """Times as labels of the kind, the zone and the frequency of ``model``, where they can be."""
    index = read_times(times, what)
    if kind(index) == "numbers" and kind(model) in ("dates", "periods"):
        is_text = np.asarray(times).dtype.kind in "OU"
        index = _spelt_dates(index, years=is_text or kind(model) == "periods")
        if kind(index) == "periods" and kind(model) == "dates":
            index = index.to_timestamp()
    if (
        kind(index) == "periods"
        and len(index)
        and not isinstance(np.asarray(times).flat[0], pd.Period)
    ):
        index = _fiscal(index, model)
    if kind(model) == "periods" and kind(index) == "dates":
        return index.tz_localize(None).to_period(model.freq)
    if kind(model) == "periods" and kind(index) == "periods" and index.freq != model.freq:
        raise ValueError(
            f"{what} has periods of {index.freqstr}, and the sample has {model.freqstr}. Convert "
            "them with asfreq()."
        )
    if kind(model) != "dates" or kind(index) != "dates":
        return index
    if index.tz is not None and model.tz is None:
        raise ValueError(f"{what} has a time zone and the sample has none. Remove it.")
    if index.tz is not None or model.tz is None:
        return index if index.tz is None else index.tz_convert(model.tz)
    local = index.tz_localize(model.tz, ambiguous="NaT", nonexistent="NaT")
    if (unclear := local.isna() & ~index.isna()).any():
        raise ValueError(
            f"{what} holds {index[unclear][0]}, which a clock change in {model.tz} skips or "
            "repeats. Give the times with their zone or offset."
        )
    return local


def _spelt_dates(numbers: pd.Index, years: bool) -> pd.Index:
    """Numbers such as 20211206 as dates, and with ``years`` such as 2021; others as they are."""
    if years and numbers.isin(range(FIRST_YEAR, LAST_YEAR + 1)).all():
        return pd.DatetimeIndex(numbers.astype(int).astype(str))
    dates = decode_dates(numbers, expected=True)
    return numbers if dates is None else dates


def _fiscal(periods: pd.PeriodIndex, model: pd.Index) -> pd.PeriodIndex:
    """Years and quarters that were written out count from the start of the sample's fiscal year."""
    if kind(model) != "periods" or not {periods.freqstr[:2], model.freqstr[:2]} <= {"Q-", "Y-"}:
        return periods
    frequency = periods.freqstr[:2] + model.freqstr[2:]
    return pd.PeriodIndex.from_ordinals(periods.asi8, freq=frequency, name=periods.name)


def read_labels(keys: Sequence[Time], model: pd.Index, what: str) -> list[Time]:
    """The year, month, day or other period that each key names; or its instant, if it names none.

    Keys that are written alike are read together, so that one shows which number is another's day.
    """
    if kind(model) not in ("dates", "periods"):
        return list(keys)
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for position, key in enumerate(keys):
        if is_number(str(key)):
            groups[len(str(key))].append(position)
        elif isinstance(key, str):
            groups[form_of(key) or key, span_named(key)].append(position)
    labels = list(keys)
    for positions in groups.values():
        written = [keys[position] for position in positions]
        for position, label in zip(positions, _written_alike(written, model, what)):
            labels[position] = label
    return labels


def _written_alike(keys: list[Time], model: pd.Index, what: str) -> list[Time]:
    if not (is_number(str(keys[0])) or form_of(str(keys[0]))):
        return list(_fiscal(pd.PeriodIndex([_period(key, what) for key in keys]), model))
    index = read_times(pd.Index(keys, dtype=object), what)
    if kind(index) == "numbers":
        are_years = index.isin(range(FIRST_YEAR, LAST_YEAR + 1)).all()
        index = _spelt_dates(index, years=True)
        if kind(index) == "dates" and are_years:
            index = index.to_period("Y")
    if kind(index) != "dates":
        return list(_fiscal(index, model) if kind(index) == "periods" else index)
    spans = [span_named(key) if isinstance(key, str) else None for key in keys]
    return [time if span is None else time.to_period(span) for time, span in zip(index, spans)]


def _period(text: Time, what: str) -> pd.Period:
    """In one of pandas' own forms, such as "24Q2". It takes a second date for a time of day."""
    with contextlib.suppress(ValueError):
        period = pd.Period(text)
        if period.year >= FIRST_YEAR and period.start_time == period.start_time.floor("h"):
            return period
    raise ValueError(
        f"{what} holds {text!r}, which is no date or period in a form that is known, such as "
        "'2024-03-29', '2024-03' or '2024Q2'. Convert it with pd.to_datetime or pd.Period."
    )
