"""Marks for a missing value are noticed, and real extremes are not."""

import numpy as np
import pandas as pd
import pytest
from readers import DAYS, LEVEL, OTHER, QUIET, TABLE, assert_reads_as, fixed, follow, read_csv
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG

pytestmark = QUIET
HOLES = np.isin(np.arange(90), [11, 12, 60])


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "code",
    [-9999, -999.9, -999.25, 9999, 99.99, -888, -32768, 1e20, 9.96921e36, -99, -1, 0, -200, -9.9],
)
def test_a_sentinel_is_named_with_its_remedy(code, dtype):
    data = LEVEL.mask(HOLES, code).astype(dtype)
    with pytest.warns(ValueWarning, match="on 3 row.*2019-11-19.*missing") as caught:
        assert OUWVAG(data).nobs == 90
    assert OUWVAG(follow(str(caught[0].message), "data.replace", data=data)).nobs == 87


def test_sentinels_are_found_beside_each_other_and_in_regressors():
    with pytest.warns(ValueWarning) as caught:
        OUWVAG(LEVEL.mask(HOLES, -999).mask(np.arange(90) == 0, -8888))
    assert [str(warning.message).split()[3] for warning in caught] == ["-8888", "-999"]
    with pytest.warns(ValueWarning, match="'x1' of exog is -999"):
        OUWVAG(LEVEL, np.where(HOLES, -999, OTHER))


def test_a_negative_code_is_found_in_a_positive_series_however_wild():
    flow = np.exp(8 * (LEVEL - 29.5))
    with pytest.warns(ValueWarning, match="is -999 on 3 row"):
        OUWVAG(flow.mask(HOLES, -999))


def with_rows(values):
    return LEVEL.mask(
        np.isin(np.arange(90), list(values)), pd.Series(values).set_axis(DAYS[list(values)])
    )


@pytest.mark.parametrize(
    "data",
    [
        with_rows({40: -36.98}),
        with_rows({40: 0.0}),
        with_rows({10: 2871.4, 50: 3000.0, 51: 3000.0, 70: -500.0}),
        with_rows({10: 640.0, 11: 999.99, 12: 999.99, 13: 210.0, 60: 999.99}),
        with_rows({10: -500.0, 50: -500.0, 51: -3.2}),
        (LEVEL + 968.6).clip(upper=999),
        (LEVEL - 30).clip(lower=0),
    ],
    ids=["crash", "one zero", "spikes", "cap", "price floor", "near 999", "floor"],
)
def test_real_extremes_are_no_sentinels(data):
    assert OUWVAG(data, np.where(HOLES, 0, 1)).nobs == 90


@pytest.mark.parametrize(
    "mark",
    [
        "#VALUE!",
        "#NAME?",
        "#N/A N/A",
        "#NV",
        "#¡REF!",
        "Err:502",
        "####",
        "#SPILL!",
        "n.a.",
        "-1.#IND",
        ":",
        "—",
    ],
)
def test_spreadsheet_errors_are_missing(mark):
    assert_reads_as(LEVEL.astype(object).mask(HOLES, mark), LEVEL.mask(HOLES))
    assert_reads_as(TABLE.astype(str).mask(np.c_[HOLES, HOLES], mark), LEVEL[~HOLES])


def test_unusual_characters_in_numbers_are_read():
    wide = str.maketrans("0123456789.", "０１２３４５６７８９．")
    for spell in (lambda x: f"\u00a0{x}\u200b", lambda x: str(x).translate(wide)):
        assert_reads_as(LEVEL.map(spell), LEVEL)


def test_empty_columns_are_left_out():
    data = read_csv(TABLE.to_csv(index=False, lineterminator=", ,,\n"))
    assert_reads_as(data, LEVEL)
    assert fixed(data[:80]).append(data[80:]).llf == pytest.approx(fixed(LEVEL).llf)
    with pytest.warns(ValueWarning, match=r"\['20 Yr'\] of endog .* left out"):
        assert_reads_as(TABLE.assign(**{"20 Yr": "#N/A"}), LEVEL)
    with pytest.warns(ValueWarning, match=r"\['w'\] of exog"):
        model = OUWVAG(LEVEL, pd.DataFrame({"z": OTHER, "w": np.nan}, DAYS))
    assert model.param_names[-1] == "beta.z.level" and model.nobs == 90
