"""What the tests of reading share: small data, and ways to compare two readings of them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from cases import series
from numpy.testing import assert_allclose

from sm_ldoup import OUWVAG

#: Honest data draw no warning, so in these tests one that is not expected is an error.
QUIET = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
PARAMS = [0.5, 0.3, 0.15, 0.18, 30.0]
DAYS = pd.bdate_range("2019-11-04", periods=90, name="day")
LEVEL = (29 + series(DAYS)).rename("level")
TABLE = LEVEL.reset_index()
OTHER = 29 + series(DAYS, seed=1).to_numpy()


def on(index):
    return (29 + series(index)).rename("level")


def fixed(data, *args, **options):
    """Results at `PARAMS`, with 1 for each coefficient of a regressor."""
    model = OUWVAG(data, *args, **options)
    return model.fix(PARAMS + [1.0] * (len(model.param_names) - len(PARAMS)))


def assert_reads_as(data, clean, **options):
    """The same rows at the same times, and so the same one-step means."""
    found, expected = fixed(data, **options).fittedvalues, fixed(clean).fittedvalues
    assert_allclose(found, expected, rtol=1e-12)
    assert list(found.index) == list(expected.index)


def read_csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def refusal(data, *args, **options):
    with pytest.raises(ValueError) as caught:
        OUWVAG(data, *args, **options)
    return str(caught.value)


def follow(message, start, **variables):
    """Run the call that a message recommends, which begins with ``start``."""
    rest = message[message.index(start) :]
    for end in re.finditer(r"[)\]](?!\.\w| \+ )", rest):
        try:
            code = compile(rest[: end.end()], "remedy", "eval")
        except SyntaxError:
            continue
        return eval(code, {"np": np, "pd": pd, **variables})
    raise AssertionError(f"No call in: {message}")
