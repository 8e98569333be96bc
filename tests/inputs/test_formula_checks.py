"""What a formula does with the user's own functions, with its files, and on a window of rows."""

import functools
import io
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from data import samples
from numpy import tanh  # noqa: F401  (formulas use the names that this module does not)
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import sm_ldoup
from sm_ldoup.inputs.formula import PATSY_STATE, relearnt

TABLE = samples.make_table(66)  # w is missing in three of the first 60 rows
EARLY, LATE = TABLE[:60], TABLE[60:]
pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")


@pytest.fixture(autouse=True)
def patsy_engine(monkeypatch):
    if options := getattr(statsmodels.formula, "options", None):
        monkeypatch.setattr(options, "formula_engine", "patsy")


def fixed(formula, data=EARLY, **options):
    return samples.fixed(formula, data, eval_env=globals(), **options)


def without_data(results):
    small = pickle.loads(pickle.dumps(results))
    small.remove_data()
    return small


def winsorised(z):
    return z.clip(upper=z.mean() + 4 * z.std())


def floored(z):
    return z.clip(lower=z.median() - 5 * z.abs().mean())


def mean_filled(z):
    return z.fillna(z.mean())


def capped_by_the_past(z):
    return z.clip(upper=z.abs().rolling(20).max().shift() + 5)


def odd_at(row, value):
    return TABLE.assign(z=TABLE["z"].mask(TABLE.index == row, value))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "row", "value"),
    [
        ("winsorised", 60, 12),
        ("winsorised", 64, 12),
        ("floored", 62, -30),
        ("mean_filled", 61, np.nan),
    ],
)
def test_a_function_that_reads_later_rows_only_at_an_odd_value_is_refused(function, row, value):
    results, later = fixed(f"x ~ {function}(z)"), odd_at(row, value)[60:]
    small = without_data(results)
    assert_allclose(small.forecast(exog=LATE), fixed("x ~ z").forecast(exog=LATE))
    for use in (results.append, results.apply, small.extend, lambda t: small.forecast(exog=t)):
        with pytest.raises(ValueError, match=rf"{function}\(z\) depends.*Make it a column"):
            use(later)


@pytest.mark.parametrize(("function", "rows"), [(winsorised, 61), (capped_by_the_past, 66)])
def test_an_odd_value_that_later_rows_leave_alone_has_one_mean(function, rows):
    data = odd_at(60, 12)[:rows]
    made = data.assign(made=function(data["z"]))
    assert made["made"][60] < 10
    results, clean = fixed(f"x ~ {function.__name__}(z)"), fixed("x ~ made", made[:60])
    small = without_data(results)
    assert_allclose(small.forecast(exog=data[60:]), clean.forecast(exog=made[60:]))
    assert_allclose(small.extend(data[60:]).resid, clean.extend(made[60:]).resid)


def filled(z):
    return z.fillna(0)


def wrapped(z):
    return filled(z)


def filled_by_numpy(z):
    return np.where(np.isnan(z), 0, z)


def wet(z):
    return 1.0 * (filled(2 * z) > 0)


def positive(z, strict=False):
    return 1.0 * (z.notna() & (z > 0) if strict else z.clip(-1, 1) > 0)


def regime(z):
    return np.select([z.to_numpy() < -1, z.to_numpy() > 1], [-1, 1], 0)


bound = functools.partial(filled)
W, ZEROS = EARLY["w"], EARLY["w"].fillna(0)
MISSING = {
    "wrapped(w)": ZEROS,
    "bound(w)": ZEROS,
    "w.pipe(filled)": ZEROS,
    "filled_by_numpy(w)": ZEROS,
    "w.map(lambda v: 0 if pd.isna(v) else v)": ZEROS,
    "wet(w)": 1.0 * (ZEROS > 0),
    "positive(w)": (1.0 * (W > 0)).where(W.notna()),
    "regime(w)": (np.sign(W) * (W.abs() > 1)).where(W.notna()),
}


@pytest.mark.slow
@pytest.mark.parametrize("term", MISSING)
def test_the_fitted_rows_follow_from_what_a_function_does_with_a_missing_value(term):
    found, clean = fixed(f"x ~ {term}"), fixed("x ~ made", EARLY.assign(made=MISSING[term]))
    pd.testing.assert_series_equal(found.resid, clean.resid)


@pytest.mark.parametrize(
    "term", ["np.log(z + 3)", "I((z + 3) ** 0.5).shift(2)", "np.log(z + 3).cumsum()"]
)
def test_a_row_that_a_term_loses_is_named(term):
    with pytest.warns(ValueWarning, match=r"z \+ 3.* has no value at 1 row"):
        results = fixed(f"x ~ {term}", odd_at(30, -4)[:60])
    with pytest.warns(ValueWarning, match=r"z \+ 3.* has no value at 1 row"):
        assert results.append(odd_at(62, -4)[60:]).nobs == results.nobs + 5


@pytest.mark.parametrize("left", ["x.diff(2)", "x.cumsum()"])
def test_the_series_may_look_back_after_remove_data(left):
    results = fixed(f"{left} ~ z.shift(3)")
    assert_allclose(without_data(results).extend(LATE).resid, results.append(LATE).resid[-6:])


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("sm_ldoup", "_restore")
        return sm_ldoup._restore


HOLIDAYS = {TABLE["day"][3], TABLE["day"][62]}
BY_DAY = dict(zip(TABLE["day"], TABLE["v"]))
BY_TWO = TABLE.groupby(["grade", TABLE["z"] > 0], observed=True)["v"].mean()
BINS, MONTH = pd.IntervalIndex.from_breaks([-9, 0, 9]), pd.Period("2022-01")


@pytest.mark.slow
@pytest.mark.parametrize(
    "side",
    [
        "hub.map(z.groupby(hub).mean()) + pd.qcut(z, 3) + pd.cut(v, BINS) + tanh(y)",
        "day.isin(HOLIDAYS) + day.map(BY_DAY) + I(day.dt.to_period('M') > MONTH)",
        "I(BY_TWO.reindex(pd.MultiIndex.from_arrays([grade, z > 0])).to_numpy())",
        "I(grade.map(z.groupby(grade, observed=True).mean()).astype(float))",
        "center(z) + standardize(v) + bs(y, df=3, lower_bound=-9, upper_bound=9)",
        "cr(z, df=3, constraints='center')",
    ],
)
def test_a_file_holds_nothing_of_pandas_numpy_or_patsy(side):
    results = fixed(f"x ~ {side}")
    content = pickle.dumps(results)
    for name in PATSY_STATE:
        assert bytes([len(name)]) + name.encode() not in content
    loaded = PlainUnpickler(io.BytesIO(content)).load()
    assert_allclose(loaded.forecast(exog=LATE), results.forecast(exog=LATE))


def test_the_warning_filters_are_left_alone(monkeypatch):
    """They belong to the whole process, so threads that swap them leave the wrong ones behind."""
    callers, enter = set(), warnings.catch_warnings.__enter__

    def watched(manager):
        callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
        return enter(manager)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    with warnings.catch_warnings():
        without_data(fixed("x ~ center(z) + wrapped(w) + v.shift(1)")).extend(LATE)
    assert __name__.partition(".")[0] in callers and "sm_ldoup" not in callers


@pytest.mark.slow
@pytest.mark.parametrize(
    "side",
    [
        "center(z) + I(v / y.abs().max()) + pd.qcut(z, 3)",
        "z.shift(2) + v.cumsum() + np.arange(len(x))",
    ],
)
def test_a_window_learns_from_its_own_rows_alone(side):
    options = {"exog_scale_formula": "standardize(w) + C(hub)"}
    sample = pickle.loads(
        pickle.dumps(fixed(f"x ~ {side}", TABLE, **options))
    ).model._specification.sample
    data, *_ = relearnt(sample.data.rows(10, 55), sample.formula, sample.scale_formula, 40)
    expected = (
        fixed(f"x ~ {side}", TABLE[10:50], **options)
        .append(TABLE[50:55])
        .model._specification.sample.data
    )
    assert (data.exog_names, data.scale_names) == (expected.exog_names, expected.scale_names)
    for name in ("values", "exog", "exog_scale"):
        assert_allclose(getattr(data, name), getattr(expected, name))
