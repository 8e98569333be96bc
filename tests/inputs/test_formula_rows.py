"""A term gives the numbers of the same column made by hand, wherever the formula is used."""

import copy
import itertools
import pickle
import types

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from cases import series
from data.samples import elapsed, filled, smooth, whole  # noqa: F401  (formulas use them)
from numpy.testing import assert_allclose
from scipy import stats  # noqa: F401  (a formula uses it)
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG

OPTIONS = getattr(statsmodels.formula, "options", None)
ENGINES = ["patsy", "formulaic"] if OPTIONS else ["patsy"]
SIZE, FITTED = 72, 60
DAYS = pd.bdate_range("2022-01-03", periods=SIZE, name="day")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "day": DAYS,
        "x": series(DAYS).to_numpy(),
        "z": RNG.normal(size=SIZE),
        "w": pd.Series(RNG.normal(size=SIZE)).mask(np.isin(np.arange(SIZE), [0, 20, 59])),
        "hub": np.resize(["01", "02", "10"], SIZE),
    }
)
EARLY, LATE = TABLE[:FITTED], TABLE[FITTED:]
ROW, Z, W, OLD = pd.Series(np.arange(SIZE)), TABLE["z"], TABLE["w"], EARLY["z"]
pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")


def in_turn(cases):
    """Each case under one of the engines, for what both leave to the same code."""
    return list(zip(cases, itertools.cycle(ENGINES)))


@pytest.fixture(params=ENGINES, autouse=True)
def engine(request, monkeypatch):
    if OPTIONS:
        monkeypatch.setattr(OPTIONS, "formula_engine", request.param)
    return request.param


def fixed(formula, data=EARLY, **options):
    model = OUWVAG.from_formula(formula, data, eval_env=1, **options)
    slopes = 0.1 + 0.05 * np.arange(len(model.param_names) - 5)
    return model.fix([0.5, 0.3, 0.15, 0.18, 1.0, *slopes])


def reloaded(results, remove_data=False):
    if remove_data:
        results = copy.copy(results)
        results.remove_data()
    return pickle.loads(pickle.dumps(results))


def assert_same(found, expected):
    assert found.index.equals(expected.index)
    assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def holds(results, values):
    """How many of these numbers the saved file has."""
    content = pickle.dumps(results)
    return sum(any(np.array(v, t).tobytes() in content for t in ("<f8", ">f8")) for v in values)


WEIGHTS, BY_DAY = {"01": 1, "02": 2, "10": 7}, TABLE.set_index("day")
TERMS = {
    "I((day - day.iloc[0]) / pd.Timedelta('7D'))": (DAYS - DAYS[0]).days / 7,
    "I((day.max() - day).dt.days)": (DAYS[FITTED - 1] - DAYS).days,
    "I((day.values - day.values[0]) / np.timedelta64(1, 'D'))": (DAYS - DAYS[0]).days,
    "elapsed(day)": (DAYS - DAYS[0]).days,
    "I(np.arange(1, day.size + 1) ** 2 / len(x))": (ROW + 1) ** 2 / FITTED,
    "np.linspace(0, 1, len(z))": ROW / (FITTED - 1),
    "np.sin(np.arange(60))": np.sin(ROW),
    "I(x.index / 10)": ROW / 10,
    "I((z - z.mean()) / np.std(z))": (Z - OLD.mean()) / OLD.std(ddof=0),
    "I(1.0 * (w > np.median(w)))": (EARLY["w"].median() < W).astype(float).mask(W.isna()),
    "stats.zscore(z)": (Z - OLD.mean()) / OLD.std(ddof=0),
    "hub.map(z.groupby(hub).mean())": TABLE["hub"].map(OLD.groupby(EARLY["hub"]).mean()),
    "pd.qcut(z, 2, labels=False)": (OLD.median() < Z).astype(int),
    "center(z.shift(2))": Z.shift(2) - OLD.shift(2).mean(),
    "I(z.diff().rolling(3).mean())": Z.diff().rolling(3).mean(),
    "np.append(np.nan, np.diff(z))": Z.diff(),
    "z.cumsum()": Z.cumsum(),
    "I(z.groupby(hub).shift())": Z.shift(3),
    "I(z.groupby([hub, z > 0]).cumsum())": Z.groupby([TABLE["hub"], Z > 0]).cumsum(),
    "np.select([z < z.mean()], [z**2], z)": (Z**2).where(OLD.mean() > Z, Z),
    "smooth(z)": smooth(Z),
    "w.ffill()": W.ffill(),
    "filled(w)": filled(W),
    "whole(w)": np.trunc(10 * W),
    "np.where(w.isna(), z, w)": W.fillna(Z),
    "np.where(w > 0, 1, 0)": (W > 0).astype(float).mask(W.isna()),
    "z.map(lambda z: z**2)": Z**2,
    "np.array([day.month for day in day])": DAYS.month,
    "I(1 * (hub == '02'))": (TABLE["hub"] == "02").astype(int),
    "hub.map(WEIGHTS)": TABLE["hub"].map(WEIGHTS),
    "np.sin(hub)": np.sin(TABLE["hub"].astype(int)),
    "I(EARLY.index % 7)": ROW % 7,
    "I(z.rolling(3).cov(z.cummax()))": Z.rolling(3).cov(Z.cummax()),
}


@pytest.mark.slow
@pytest.mark.parametrize(("term", "engine"), in_turn(TERMS), indirect=["engine"])
def test_a_term_is_its_column_in_the_fit_and_on_later_rows(term):
    made = TABLE.assign(made=np.asarray(TERMS[term]))
    results, clean = fixed(f"x ~ {term}"), fixed("x ~ made", made[:FITTED])
    expected = clean.forecast(exog=made[FITTED:])
    small = reloaded(results, remove_data=True)
    assert_same(small.forecast(exog=LATE.drop(columns="x")), expected)

    throughout = clean.apply(made).fittedvalues
    assert_same(results.append(LATE).fittedvalues, throughout)
    assert_same(results.apply(TABLE).fittedvalues, throughout)
    assert_same(small.extend(LATE[:5]).extend(LATE[5:]).fittedvalues, throughout[-7:])


def test_a_count_of_rows_goes_by_the_time():
    results, clean = fixed("x ~ np.arange(len(day))"), fixed("x ~ t", EARLY.assign(t=ROW))
    made = TABLE.assign(t=ROW)
    assert_same(results.forecast(times=DAYS[-1:]), clean.forecast(exog=made[-1:]))
    for start in (10, FITTED):
        assert_same(results.apply(TABLE[start:]).resid, clean.apply(made[start:]).resid)
    with pytest.raises(ValueError, match="counts the rows"):
        reloaded(results, remove_data=True).apply(TABLE[10:])


def test_a_lag_is_not_carried_over_rows_that_are_skipped_or_into_another_sample():
    results = fixed("x ~ z.shift(1)")
    with pytest.raises(ValueError, match=r"z.shift\(1\) depends on earlier rows"):
        results.forecast(exog=LATE[-1:])
    with pytest.warns(ValueWarning, match="taken as holidays"):
        results.forecast(exog=LATE[2:4])
    open_days = LATE.drop([62, 63])
    clean = fixed("x ~ made", EARLY.assign(made=OLD.shift(1)))
    made = open_days.assign(made=Z.drop([62, 63]).shift(1))
    assert_same(results.forecast(exog=open_days), clean.forecast(exog=made))
    months = TABLE.assign(day=pd.period_range("2000-01", periods=SIZE, freq="M"))
    with pytest.raises(ValueError, match=r"1 row\(s\) before 2005-03"):
        fixed("x ~ z.shift(1)", months[:FITTED]).forecast(exog=months[FITTED:].drop(61))
    assert results.apply(LATE).nobs == len(LATE) - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "term", ["z.shift(2)", "center(z.diff().shift(2))", "C(hub.shift(2)):z.shift(3)"]
)
def test_a_lag_needs_no_values_until_it_leaves_the_sample(term):
    small = reloaded(fixed(f"x ~ {term}"), remove_data=True)
    assert_same(small.forecast(2), small.forecast(exog=LATE[:3])[:2])
    with pytest.raises(ValueError, match="Pass exog= with the column"):
        small.forecast(3)


def test_a_path_on_the_samples_times_looks_back_on_the_rows_that_it_leaves_out():
    data = EARLY.assign(x=EARLY["x"].mask(ROW == 9))
    results = fixed("x ~ z.shift(1)", data)
    assert_same(results.simulate(exog=data, rng=0), results.simulate(rng=0))


@pytest.mark.slow
def test_rows_without_a_series_at_the_end_can_be_forecast():
    data = TABLE.assign(x=TABLE["x"][:FITTED])
    for term in ("z.shift(2)", "z.cumsum()", "np.arange(len(z))"):
        expected = fixed(f"x ~ {term}").forecast(exog=LATE[:3])
        found = reloaded(fixed(f"x ~ {term}", data), remove_data=True).forecast(exog=LATE[:3])
        assert_same(found, expected)


def test_the_series_may_look_back_and_a_lead_is_filled_in_by_append():
    made = TABLE.assign(change=TABLE["x"].diff(), lead=Z.shift(-1))
    found = fixed("x.diff() ~ z.shift(-1)").append(LATE)
    assert_same(found.resid, fixed("change ~ lead", made).resid)


@pytest.mark.parametrize("term", ["z.rank()", "I(z.groupby(hub).transform('mean'))"])
def test_a_term_that_later_rows_would_change_is_refused(term):
    results = fixed(f"x ~ {term}")
    for use in (results.append, results.apply, lambda rows: results.forecast(exog=rows)):
        with pytest.raises(ValueError, match="depends on all the rows"):
            use(LATE)


def test_lags_follow_the_time_and_not_the_order_of_the_table():
    with pytest.warns(ValueWarning, match="not in time order"):
        found = fixed("x ~ z.shift(1)", EARLY[::-1])
    assert_same(found.append(LATE[::-1]).resid, fixed("x ~ z.shift(1)", TABLE).resid)


@pytest.mark.slow
def test_dates_in_the_index_are_seen_by_the_formula():
    data = TABLE.set_index("day").rename_axis(None)
    early, clean = data[:FITTED], fixed("x ~ C(day.dt.day_of_week)")
    for term in ("C(x.index.day_of_week)", "C(early.index.day_of_week)"):
        assert_same(reloaded(fixed(f"x ~ {term}", early)).forecast(7), clean.forecast(7))
    made = data.assign(made=data["z"].rolling("5D").sum())
    found = fixed("x ~ I(z.rolling('5D').sum())", early).append(data[FITTED:])
    assert_same(found.resid, fixed("x ~ made", made).resid)


@pytest.mark.slow
def test_calendar_terms_stay_in_the_samples_zone():
    hours = pd.date_range("2022-10-28", periods=SIZE, freq="h", tz="Europe/Berlin")
    data = TABLE.assign(day=hours)
    results = reloaded(fixed("x ~ np.cos(day.dt.hour)", data[:FITTED]))
    clean = fixed("x ~ made", data.assign(made=np.cos(hours.hour)))
    later = hours[FITTED:]
    for form in (later.tz_convert("Asia/Tokyo"), later.astype(str), later.tz_localize(None)):
        rows = LATE.assign(day=form)
        assert_same(results.append(rows).resid, clean.resid)
        assert_same(results.forecast(exog=rows), results.forecast(len(rows)))
        assert_allclose(results.apply(rows).resid.iloc[1:], clean.resid.iloc[FITTED + 1 :])

    text = data.astype({"day": str})
    summer = fixed("x ~ np.cos(day.dt.hour)", text[:40])
    assert_allclose(summer.append(text[40:50]).resid, clean.resid.iloc[:50])
    for use in (summer.append, lambda rows: summer.forecast(exog=rows)):
        with pytest.warns(ValueWarning, match="fixed offset"):
            use(text[40:])

    in_utc = fixed("x ~ np.cos(day.dt.hour)", data[:FITTED], times=hours[:FITTED].tz_convert("UTC"))
    assert_allclose(in_utc.forecast(9), results.forecast(9))


def test_a_repeated_time_or_an_empty_column_is_named():
    with pytest.raises(ValueError, match=r"repeated.*groupby\('day'\)"):
        fixed("x ~ z", pd.concat([EARLY, EARLY[-1:]]))
    with pytest.raises(ValueError, match="'w' is empty"):
        fixed("x ~ z + w", EARLY.assign(w=np.nan))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "dtype"),
    [
        ("hub", "string"),
        ("C(hub, Sum)", "category"),
        ("C(hub, Treatment('02'))", object),
        ("z:hub", object),
        ("C(hub.ffill())", object),
    ],
)
def test_levels_keep_their_spelling_and_an_unseen_one_is_refused(term, dtype):
    results = fixed(f"x ~ {term}", EARLY.astype({"hub": dtype}))
    assert any("01]" in name or "02]" in name for name in results.param_names)
    small = reloaded(results, remove_data=True)
    assert_same(small.forecast(exog=LATE), results.forecast(exog=LATE.astype({"hub": "category"})))
    for use in (results.append, small.apply, lambda rows: small.forecast(exog=rows)):
        with pytest.raises(ValueError, match="level '2' at row 2022-03-28"):
            use(LATE.assign(hub="2"))


def test_spreadsheet_errors_are_no_levels_and_other_marks_may_be():
    regions = pd.Series(np.resize(["EU", "NA", "#1"], SIZE)).mask(ROW % 30 == 1, "#N/A")
    data = TABLE.assign(region=regions)
    results = fixed("x ~ region", data[:FITTED])
    assert results.param_names[5:] == ["beta.region[T.EU].x", "beta.region[T.NA].x"]
    assert results.append(data[FITTED:]).nobs == SIZE - 3


def test_amounts_are_not_silently_levels():
    with pytest.raises(ValueError, match="currency sign"):
        fixed("x ~ cost", EARLY.assign(cost="$" + Z.abs().round(3).astype(str)))
    with pytest.raises(ValueError, match="brackets"):
        fixed("x ~ cost.shift()", EARLY.assign(cost="(" + Z.abs().round(3).astype(str) + ")"))
    rates = EARLY.assign(rate=np.resize(["4.5%", "5%"], FITTED))
    with pytest.raises(ValueError, match="percent sign"):
        fixed("x ~ np.log(rate)", rates)
    with pytest.warns(ValueWarning, match=r"percent sign.*C\(rate\)"):
        found = fixed("x ~ rate", rates)
    assert_same(found.resid, fixed("x ~ C(rate)", rates).resid)


def test_a_sentinel_is_noticed_under_a_transform():
    data = EARLY.assign(z=Z.mask(ROW % 20 == 3, -999))
    with pytest.warns(ValueWarning, match="'z' of exog is -999"):
        fixed("x ~ z.diff()", data)
    assert fixed("x ~ z.replace(-999, 0)", data).nobs == FITTED


@pytest.mark.slow
def test_a_level_needs_a_fitted_row():
    unused = EARLY.astype({"hub": pd.CategoricalDtype(["00", "01", "02", "10", "99"])})
    no_series = EARLY.assign(hub=EARLY["hub"].mask(ROW == 9, "99"), x=EARLY["x"].mask(ROW == 9))
    first_level = no_series.replace({"hub": {"99": "00"}})
    assert_same(
        fixed("x ~ C(hub, Sum)", first_level).resid, fixed("x ~ C(hub, Sum)", EARLY.drop(9)).resid
    )
    for data in (unused, no_series):
        results = fixed("x ~ hub", data)
        with pytest.raises(ValueError, match="level '99'"):
            results.forecast(exog=LATE.assign(hub="99"))
        closed = LATE.assign(hub=LATE["hub"].mask(ROW == 61, "99"), x=LATE["x"].mask(ROW == 61))
        assert results.append(closed).nobs == results.nobs + len(LATE) - 1


def test_a_regressor_that_only_varies_later_gets_a_warning():
    results = fixed("x ~ z + I(day > '2022-04-01')")
    with pytest.warns(ValueWarning, match="no coefficient"):
        results.forecast(exog=LATE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "side",
    [
        "bs(z, df=4) + C(hub, Helmert)*z",
        "0 + cr(z, df=3):hub",
        "scale(w) + I(z > 0) + C(day.dt.month, Poly)",
        "bs(z, df=4, include_intercept=True) + C(hub, levels=['10', '02', '01'])",
    ],
)
def test_the_columns_are_the_engines_own(side, engine):
    data = EARLY.dropna().astype({"hub": object})
    if engine == "patsy":
        expected = pytest.importorskip("patsy").dmatrix(side, data, return_type="dataframe")
    else:
        formula = pytest.importorskip("formulaic").Formula(side, _ordering="none")
        expected = formula.get_model_matrix(data)
    expected = expected.drop(columns="Intercept", errors="ignore").astype(float)
    if np.linalg.matrix_rank(expected.assign(one=1)) <= expected.shape[1]:
        with pytest.raises(ValueError, match="collinear"):
            OUWVAG.from_formula(f"x ~ {side}", data)
        return
    model = OUWVAG.from_formula(f"x ~ {side}", data)
    assert model.param_names[5:] == [f"beta.{name}.x" for name in expected.columns]
    assert_allclose(model.exog, expected, atol=1e-12)


SCOPES = {
    "array": ("v", OLD.to_numpy()),
    "list": ("np.array(v)", OLD.tolist()),
    "shuffled": ("v", Z.sample(frac=1, random_state=0)),
    "dated": ("v", Z.set_axis(DAYS)[::-1]),
    "by position": ("v.to_numpy()", OLD.set_axis(OLD.index[::-1])),
    "frame": ("table.v", OLD),
    "as an array": ("v.reshape(-1, 1)", OLD.to_numpy()),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "engine"), in_turn(SCOPES), indirect=["engine"])
def test_a_callers_variable_becomes_a_column(name):
    term, v = SCOPES[name]
    table = pd.DataFrame({"v": v, "secret": 0.123456})  # noqa: F841
    results, clean = fixed(f"x ~ {term} + w", EARLY.drop(columns="z")), fixed("x ~ z + w")
    assert_same(results.resid, clean.resid)
    later = LATE.rename(columns={"z": "v"})
    assert_same(reloaded(results).append(later).resid, clean.append(LATE).resid)
    assert holds(results, [0.123456]) == 0
    with pytest.raises(ValueError, match=r"exog= with the column\(s\) \['v'\]"):
        results.forecast(exog=LATE)


def test_a_callers_variables_follow_the_subset_and_must_cover_the_rows():
    block, short = TABLE[["z", "w"]].to_numpy(), Z[5:]  # noqa: F841
    found = fixed("x ~ block", TABLE, subset=ROW >= 12)
    assert_same(found.resid, fixed("x ~ z + w", TABLE[12:]).resid)
    with pytest.raises(ValueError, match="short lacks the label 0"):
        fixed("x ~ short")


@pytest.mark.parametrize(
    ("lookup", "engine"),
    in_turn(["loc[day, 'z']", "loc[day]['z']", "reindex(day, method='ffill').z"]),
    indirect=["engine"],
)
def test_of_a_table_that_is_looked_up_only_the_column_is_kept(lookup):
    table = BY_DAY.assign(secret=0.123456)  # noqa: F841
    results = fixed(f"x ~ I(table.{lookup}.to_numpy())")
    assert holds(results, [0.123456]) == 0
    assert_same(reloaded(results).forecast(len(LATE)), fixed("x ~ z").forecast(exog=LATE))


def test_a_callers_constants_are_kept_as_they_were_and_alone():
    settings = types.SimpleNamespace(knot=0.25, secret=0.123456)
    tools = {"squash": np.tanh, "secret": 0.123456}  # noqa: F841
    df, z = pd.DataFrame({"pay": [0.654321, 3.0]}), 0.777777  # noqa: F841
    days, weights = [DAYS[3], DAYS[FITTED]], pd.Series({"01": 1.0, "02": 2.0, "10": 7.0})
    results = fixed(
        "x ~ np.maximum(z, settings.knot * df.pay.max()) + day.isin(days) + hub.map(weights)"
        " + I(tools['squash'](z))"
    )
    expected = results.forecast(exog=LATE)
    settings.knot, weights["01"] = 9, 9
    days.clear()
    assert holds(results, [0.123456, 0.654321, 0.777777]) == 0
    assert_same(reloaded(results).forecast(exog=LATE), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "rows"),
    [
        ("center(z) * hub", 1),
        ("np.abs(z - z.mean()) + standardize(z):hub", 1),
        ("z.shift(3)", 4),  # the last row keeps its own regressor too
        ("z.diff() + I(w.fillna(0).cumsum())", 1),
        ("bs(z, knots=[0], lower_bound=-9, upper_bound=9)", 1),
    ],
)
def test_remove_data_keeps_only_the_rows_that_forecasts_look_back_on(side, rows):
    results = fixed(f"x ~ {side}")
    small = reloaded(results, remove_data=True)
    assert holds(results, OLD) == FITTED
    assert holds(small, OLD[:-rows]) == holds(small, EARLY["x"][:-1]) == 0
    assert_same(small.forecast(exog=LATE), results.forecast(exog=LATE))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "engine"), in_turn(["polars", "pyarrow", "xarray"]), indirect=["engine"]
)
def test_other_libraries_tables(library):
    module = pytest.importorskip(library)

    def converted(frame):
        if library == "xarray":
            return module.Dataset.from_dataframe(frame.set_index("day"))
        return (module.from_pandas if library == "polars" else module.table)(frame)

    formula = "x ~ z.shift(1) + C(hub) + day.dt.day"
    results, clean = fixed(formula, converted(EARLY)), fixed(formula)
    assert_same(results.append(converted(LATE)).resid, clean.append(LATE).resid)
    assert_same(results.forecast(exog=converted(LATE)), clean.forecast(exog=LATE))

    other, rest = converted(EARLY), EARLY.drop(columns="z")  # noqa: F841
    assert_same(fixed("x ~ np.exp(other['z'])", rest).resid, fixed("x ~ np.exp(z)").resid)
    flagged = converted(EARLY.assign(open=Z > -1))
    found = fixed("x ~ z", flagged, subset=flagged["open"])
    assert_same(found.resid, fixed("x ~ z", EARLY[OLD > -1]).resid)
