"""Ordinary data give the same model as clean data; ambiguous data get an error."""

import io

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, ouwvag, series
from numpy.testing import assert_allclose, assert_array_equal

from sm_ldoup import OUWVAG, WVAGOU

PARAMS = np.array([0.5, 0.3, 0.15, 0.18, 1.0])
CLEAN = series(pd.bdate_range("2020-01-01", periods=40, name="date"))
GAPPED = CLEAN.drop(CLEAN.index[5])


def rows(data, *args, **options):
    return OUWVAG(data, *args, **options).loglikeobs(PARAMS)


def as_text(form):
    return CLEAN.set_axis(CLEAN.index.strftime(form))


def from_csv(data, **options):
    return pd.read_csv(
        io.StringIO(data.to_csv(**options)), index_col=0, sep=options.get("sep", ",")
    )


SAME = {
    "newest first": CLEAN[::-1],
    "shuffled": CLEAN.sample(frac=1, random_state=0),
    "frame": CLEAN.to_frame(),
    "date column": CLEAN.reset_index(),
    "text date column": as_text("%Y-%m-%d").reset_index(),
    "csv": from_csv(CLEAN),
    "date objects": CLEAN.set_axis(CLEAN.index.date),
    "periods": CLEAN.to_period("D"),
    "durations": CLEAN.set_axis(CLEAN.index - CLEAN.index[0]),
    "numbers": CLEAN.set_axis((CLEAN.index - CLEAN.index[0]).days),
    "nullable numbers": CLEAN.set_axis((CLEAN.index - CLEAN.index[0]).days.astype("Int64")),
    "utc": CLEAN.tz_localize("UTC"),
    "nullable": CLEAN.astype("Float64"),
    "object": CLEAN.astype(object),
    "text": CLEAN.map(lambda v: f" {v!r} "),
    "blank rows": pd.concat([CLEAN, pd.Series([np.nan] * 2, [pd.NaT] * 2)]),
    **{unit: CLEAN.set_axis(CLEAN.index.as_unit(unit)) for unit in ("s", "us", "ns")},
    **{
        form: as_text(form)
        for form in (
            "%m/%d/%Y",
            "%d/%m/%Y",
            "%d.%m.%Y",
            "%m/%d/%y",
            "%Y/%m/%d",
            "%d-%b-%Y",
            "%b %d, %Y",
            "%Y-%m-%dT%H:%M:%SZ",
        )
    },
}


@pytest.mark.parametrize("name", SAME)
def test_ordinary_forms_give_the_same_likelihood(name):
    before = SAME[name].copy()
    assert_allclose(rows(SAME[name]), rows(CLEAN), atol=1e-9)
    assert SAME[name].equals(before)


def test_arrow_dtypes():
    pytest.importorskip("pyarrow")
    frame = CLEAN.reset_index().astype({"x": "float64[pyarrow]", "date": "timestamp[us][pyarrow]"})
    for data in (frame, frame.set_index("date"), frame.astype({"date": "date32[pyarrow]"})):
        assert_array_equal(rows(data), rows(CLEAN))


def test_times_by_name_or_value():
    assert_array_equal(rows(CLEAN.reset_index(), times="date"), rows(CLEAN))
    assert_array_equal(rows(CLEAN.to_numpy(), times=CLEAN.index), rows(CLEAN))
    assert_array_equal(rows(CLEAN.tolist(), times=list(CLEAN.index.astype(str))), rows(CLEAN))
    assert_array_equal(rows(CLEAN, dt=1), rows(CLEAN.to_numpy()))


def test_each_row_uses_its_own_gap():
    times = np.cumsum(np.tile([0.1, 10], 20))
    x = CLEAN.to_numpy()
    expected = [one_ouwvag().logpdf(b, gap, a) for a, b, gap in zip(x, x[1:], np.diff(times))]
    assert_allclose(rows(x, times=times)[1:], expected, atol=1e-6)


def test_only_lambda_depends_on_the_unit_of_time():
    days, seconds = (OUWVAG(series(pd.date_range("2020", periods=300, freq=f))).fit() for f in "Ds")
    assert_allclose(seconds.params / days.params, [86_400, 1, 1, 1, 1], rtol=1e-6)
    hours = OUWVAG(series(pd.date_range("2020", periods=300)), time_unit="h").fit()
    assert hours.half_life == pytest.approx(24 * days.half_life, rel=1e-6)


def test_a_clock_change_is_true_elapsed_time():
    local = CLEAN.set_axis(
        pd.date_range("2021-03-27 12:00", periods=40, freq="h", tz="Europe/Paris")
    )
    for data in (local, local.set_axis(local.index.astype(str))):
        assert_array_equal(rows(data, time_unit="h"), rows(CLEAN.to_numpy()))


@pytest.mark.parametrize("marker", [np.nan, None, pd.NA, ".", "", "#N/A"])
def test_a_missing_value_widens_the_gap(marker):
    data = CLEAN.astype(object)
    data.iloc[5] = marker
    assert_array_equal(rows(data), rows(GAPPED))
    counted = GAPPED.set_axis(np.delete(np.arange(40), 5))
    assert_array_equal(rows(data, dt=1), rows(counted))
    assert_array_equal(rows(data.reset_index(drop=True)), rows(counted))
    assert OUWVAG(data).fix(PARAMS)._findings.left_out == 1
    with pytest.raises(ValueError, match="2020-01-08 has a missing"):
        OUWVAG(data, missing="raise")


@pytest.mark.slow
@pytest.mark.parametrize("names", [[0, 1], [1, 0], ["10 Yr", "a.b"], [("p", "x"), ("p", "y")]])
def test_any_column_names(names):
    data = ouwvag().simulate(range(100), rng=0)
    results = OUWVAG(data.set_axis(pd.Index(names), axis=1)).fit()
    assert_allclose(results.params, OUWVAG(data).fit().params, rtol=1e-9)
    assert list(results.forecast().columns) == names == list(results.simulate(rng=0).columns)


def with_value(value):
    return CLEAN.where(CLEAN.index != "2020-01-08", value)


@pytest.mark.parametrize("cls", [OUWVAG, WVAGOU])
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (CLEAN * 0 + 2, {}, "'x' is constant"),
        (CLEAN.to_frame().assign(status=1), {}, "'status' is constant.*Drop"),
        (with_value(-np.inf), {}, "infinite at row 2020-01-08"),
        (pd.concat([CLEAN, CLEAN[5:6]]), {}, "2020-01-08 is repeated.*groupby"),
        (CLEAN[:1], {}, "Too few rows"),
        (CLEAN[:6], {}, "Too few rows"),
        (CLEAN[:0], {}, "empty"),
        (from_csv(CLEAN[:0]), {}, "empty"),
        (CLEAN.reset_index().assign(y=CLEAN.values**2).set_index("y"), {}, "ambiguous"),
        (CLEAN * np.nan, {}, "only missing"),
        (as_text("%m/%d/%Y")[:8], {}, "day and the month"),
        (from_csv(CLEAN, sep=";", decimal=","), {}, "'x'.*decimal=\",\""),
        (CLEAN.to_frame().assign(zone="DK1"), {}, "'zone' holds text"),
        (CLEAN.reset_index().assign(other=CLEAN.index), {}, "ambiguous"),
        (CLEAN.set_axis([f"row {i}" for i in range(40)]), {}, "neither a number nor a date"),
        (CLEAN.set_axis(CLEAN.index.strftime("%y%m%d").astype(int)), {}, "look like dates"),
        (CLEAN.set_axis([np.nan, *range(39)]), {}, "time of row 0 is missing"),
        (pd.concat([CLEAN, CLEAN**2], axis=1), {}, "name 'x' is repeated"),
        (CLEAN.to_frame().assign(y=2 * CLEAN), {}, "linear function"),
        (CLEAN > 1, {}, "not real numbers"),
        (np.zeros((4, 4, 4)), {}, "vector or a table"),
        (CLEAN, {"dt": 1, "times": range(40)}, "not both"),
        (CLEAN, {"dt": 0}, "dt must be positive"),
        (CLEAN, {"times": range(5)}, "5 entries"),
        (CLEAN, {"times": "day"}, "not one of the columns"),
        (CLEAN, {"time_unit": "M"}, "time_unit"),
        (CLEAN, {"resolution": -1}, "resolution must"),
        (CLEAN, {"diffusion": "yes"}, "diffusion must"),
        (CLEAN, {"initialization": "diffuse"}, "initialization must"),
        (CLEAN, {"exog": np.ones((3, 1))}, "exog has 3 rows"),
        (CLEAN, {"exog": np.arange(40)[:, None] * [1, 2]}, "'x2' is collinear"),
        (CLEAN, {"exog": pd.Series(range(40))}, "index of exog"),
    ],
)
def test_errors_name_the_cause(cls, data, options, message):
    with pytest.raises(ValueError, match=message):
        cls(data, **options).fit()


def test_a_misspelt_keyword_is_an_error():
    for call in (
        lambda: OUWVAG(CLEAN, resolutoin=0),
        lambda: OUWVAG(CLEAN).fit(cov_typ="opg"),
        lambda: OUWVAG.from_formula("x ~ 1", CLEAN.to_frame(), time="date"),
    ):
        with pytest.raises(TypeError, match="keyword"):
            call()


PRICE = 20 + 3 * series(range(600))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (PRICE, 0),
        (PRICE.round(12), 0),
        (PRICE.astype("float32"), 0),
        (PRICE.round(2), 0.01),
        (PRICE.round(2).astype("float32"), 0.01),
        (PRICE.round(4), 1e-4),
        ((PRICE * 8).round() / 8, 0.125),
        (PRICE.round(), 1),
        (PRICE.round(2) * 1e-6, 1e-8),
        ((PRICE + 70).round(2) - (PRICE[::-1].to_numpy() + 70).round(2), 0.01),
        (np.log(PRICE.round(2)), 0.01 / PRICE.mean()),
        (100 * np.log(PRICE.round(1)), 10 / PRICE.mean()),
    ],
)
def test_resolution_is_found(data, expected):
    assert OUWVAG(data).resolution[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("level", [110, 2000])
def test_a_spread_has_the_tick_of_its_legs(level):
    for seed in range(20):
        common, gap = np.random.default_rng(seed).normal(size=(2, 500))
        spread = np.round(level + 8 * common + 15 + 4 * gap, 2) - np.round(level + 8 * common, 2)
        assert OUWVAG(spread).resolution[0] == pytest.approx(0.01)
