"""Prices from fits to logs: their means, payoffs and forward curves."""

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, ouwvag
from numpy.testing import assert_allclose
from scaled import at_truth, clustered
from scipy import integrate, stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Driver, Gaussian

DAYS = pd.bdate_range(end="2023-12-15", periods=60)
GAS = one_ouwvag(lam=0.05, alpha=0.1, mu=0.3, Sigma=0.08)
OILS = ouwvag(
    lam=0.05,
    a=8,
    alpha=[0.1, 0.09],
    mu=[0.1, -0.1],
    Sigma=[[0.08, 0.07], [0.07, 0.08]],
    eta=[1, 1.1],
)
EXP = {"transform": "exp"}
CURVE = pd.Series({"2023-12": 3.1, "2024-01": 3.5, "2024-02": 3.3, "2024Q1": 3.2, "2024Q2": 2.8})


def constant(process=GAS, **options):
    return at_truth(OUWVAG(process.simulate(DAYS, rng=0), **options), process)


def seasonal(transient="linear", volatility="clustered"):
    data = GAS.simulate(DAYS, rng=0).rename_axis("date")
    model = OUWVAG.from_formula(
        "x ~ np.cos(2 * np.pi * date.dt.day_of_year / 365)",
        data,
        transient=transient,
        volatility=volatility,
    )
    values = [0.05, 0.1, 0.3, 0.08, 1.0, 0.2] + [0.1, 0.5, 2, 15, 0.3] * (volatility == "clustered")
    return model.fix(values + [0.1, 1.5] + [0.3] * (transient == "spikes"))


def test_schwartzs_future_and_call():
    logs = pd.Series(np.log([48.0, 52, 47, 45]), np.arange(4.0), name="x")
    results = LDOUP(logs, driver=Gaussian(), resolution=0).fix([1.5, 0.4**2 / 3, np.log(50)])
    ahead = results.get_forecast(times=[4.0], **EXP)
    assert ahead.predicted_mean.item() == pytest.approx(50.0915789036, abs=1e-9)
    assert np.exp(-0.05) * ahead.call(50).item() == pytest.approx(4.3100462580, abs=1e-7)

    logs = results.get_forecast(times=[4.0])
    law = stats.lognorm(logs.se_mean.item(), scale=np.exp(logs.predicted_mean.item()))
    assert_allclose(ahead.summary_frame(), [[law.mean(), law.std(), *law.interval(0.95)]])
    assert_allclose([ahead.cdf(40), ahead.logpdf(40)], [[law.cdf(40)], [law.logpdf(40)]])
    tails = law.expect(ub=law.ppf(0.05)) / 0.05, law.expect(lb=law.ppf(0.95)) / 0.05
    assert_allclose(ahead.expected_shortfall([0.05, 0.95]), [tails], rtol=1e-6)
    assert ahead.cdf(-1).item() == ahead.put(0).item() == 0 and ahead.logpdf(0).item() == -np.inf
    assert ahead.put(1e4).item() == pytest.approx(1e4 - law.mean(), abs=1e-5)


def test_a_forward_under_skewed_jumps_is_the_exponents_value():
    results = constant()
    last, expected = results.model.endog[-1], []
    for tau in 0.05 * np.array([3, 200]):

        def cumulant(s):
            return -np.log(1 - 0.1 * (0.3 * np.exp(-s) + 0.08 / 2 * np.exp(-2 * s))) / 0.1

        growth = integrate.quad(cumulant, 0, tau, epsabs=1e-13)[0]
        expected.append(np.exp(1 + (last - 1) * np.exp(-tau) + growth))
    times = DAYS[-1] + pd.to_timedelta([3, 200], "D")
    assert_allclose(results.forecast(times=times, **EXP), expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (constant, {}),
        (constant, {"average": "W"}),
        (seasonal, {"average": "W", "volatility": "expected", "forward": CURVE}),
        (lambda: seasonal("spikes", "constant"), {"forward": CURVE[:1]}),
        (lambda: constant(OILS), {"weights": [1, -1]}),
        (lambda: constant(OILS), {"weights": [-1, 0.5], "average": "W"}),
    ],
    ids=["call", "swap", "seasonal", "spikes", "spread", "spread swap"],
)
def test_payoffs_are_the_means_of_the_paths(make, options):
    results, count = make(), 25_000
    ahead = results.get_forecast(7, **EXP, **options)
    paths = results.simulate(7, anchor="end", repetitions=count, rng=2, **EXP, **options).to_numpy()
    strikes = np.quantile(paths[-1], [0.05, 0.5, 0.95])
    calls, puts = ahead.call(strikes), ahead.put(strikes)
    assert list(calls.columns) == list(strikes)
    pairs = [
        (ahead.predicted_mean, paths),
        (ahead.var_pred_mean, (paths - paths.mean(axis=1)[:, None]) ** 2),
        (calls.T, np.maximum(paths - strikes[:, None, None], 0)),
        (puts.T, np.maximum(strikes[:, None, None] - paths, 0)),
        (ahead.cdf(strikes[1]), paths <= strikes[1]),
    ]
    for found, draws in pairs:
        error = np.abs(np.asarray(found) - draws.mean(axis=-1))
        assert (error < 4.5 * draws.std(axis=-1) / np.sqrt(count)).all()
    assert_allclose(calls - puts, ahead.predicted_mean.to_numpy()[:, None] - strikes, atol=1e-12)


def test_an_exchange_option_is_margrabes():
    logs = OILS.simulate(DAYS, rng=0)
    results = LDOUP(logs, driver=Gaussian()).fix([0.05, 0.08, 0.05, 0.06, 1.0, 1.1])
    sd = results.get_forecast(2, weights=[1, -1]).se_mean
    long, short = results.forecast(2, **EXP).T.to_numpy()
    d = np.log(long / short) / sd + sd / 2
    expected = long * stats.norm.cdf(d) - short * stats.norm.cdf(d - sd)
    assert_allclose(results.get_forecast(2, weights=[1, -1], **EXP).call(0), expected, atol=1e-8)


@pytest.mark.slow
def test_without_a_mean_there_are_still_quantiles_and_puts():
    results = clustered(GAS, times=DAYS)
    assert np.isfinite(results.get_forecast(**EXP).summary_frame()).all(axis=None)
    for options in ({}, {"average": "W"}):
        ahead = results.get_forecast(3, **EXP, **options)
        for ask in (
            ahead.summary_frame,
            lambda a=ahead: a.call(3),
            lambda a=ahead: a.expected_shortfall(0.9),
        ):
            with pytest.raises(ValueError, match="no mean beyond one step.*volatility='expected'"):
                ask()
        paths = results.simulate(3, anchor="end", repetitions=50_000, rng=0, **EXP, **options)
        strike = ahead.quantile(0.6).iloc[-1]
        assert_allclose(ahead.put(strike), (strike - paths).clip(lower=0).mean(axis=1), rtol=0.03)
    with pytest.raises(ValueError, match="volatility='expected'"):
        results.simulate(3, anchor="end", forward=CURVE, **EXP)
    spread = clustered(OILS, times=DAYS).get_forecast(2, weights=[1, -1], **EXP)
    with pytest.raises(ValueError, match="volatility='expected'"):
        spread.put(0)


def test_the_expected_scale_keeps_the_variance():
    results = clustered(GAS, times=DAYS)
    assert_allclose(
        results.get_forecast(9, volatility="expected").se_mean, results.get_forecast(9).se_mean
    )


def test_large_jumps_leave_a_price_no_variance_and_then_no_mean():
    ahead = constant(one_ouwvag(alpha=1, mu=0.5, Sigma=0.1)).get_forecast(**EXP)
    assert ahead.predicted_mean.item() > 0
    with pytest.raises(ValueError, match=r"no variance .* E exp\(2X\)"):
        ahead.se_mean  # noqa: B018
    ahead = constant(one_ouwvag(alpha=1, mu=0.96, Sigma=0.1)).get_forecast(**EXP)
    assert 0 < ahead.put(ahead.quantile(0.5)).item() < ahead.quantile(0.5).item() / 2
    with pytest.raises(ValueError, match=r"no mean .* E exp\(X\)"):
        ahead.call(3)

    class Bare(Driver):
        form, parameters, exponent = Gaussian.form, Gaussian.parameters, Gaussian.exponent

    with pytest.raises(ValueError, match=r"domain\(\)"):
        LDOUP(GAS.simulate(DAYS, rng=0), driver=Bare()).fix([0.1, 0.1, 1]).forecast(**EXP)


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, "exp"])
def test_a_curve_reprices_its_quotes_whatever_the_horizon(transform):
    results = seasonal()
    options = {"transform": transform, "volatility": "expected"}
    daily = results.forecast("2024-07-05", forward=CURVE, **options)
    for label, quote in CURVE.items():
        period = pd.Period(label)
        assert daily[period.start_time : period.end_time].mean() == pytest.approx(quote, rel=1e-12)
    monthly = results.forecast("2024-02", forward=CURVE, average="M", **options)
    assert_allclose(monthly, CURVE[:3])
    assert_allclose(daily["2024-07"], results.forecast("2024-07-05", **options)["2024-07"])
    assert_allclose(results.forecast("2024-03-05", forward=CURVE, **options), daily[:"2024-03-05"])
    alone = results.forecast(times=["2024-04-10"], forward=CURVE, **options)
    assert_allclose(alone, daily["2024-04-10"], rtol=1e-3)


def test_a_date_quotes_one_row_and_a_table_quotes_each_series():
    results = constant(OILS)
    day, week = pd.Timestamp("2023-12-19"), pd.Period("2023-12-19", "W")
    table = pd.DataFrame({"y": [np.nan, 3.0], "x": [2.0, 2.5]}, [day, week])
    found = results.forecast(5, forward=table, **EXP)
    assert found.loc[day, "x"] == pytest.approx(2) and list(found.mean()) == pytest.approx([2.5, 3])
    spread = results.forecast(5, forward=table, weights=[1, -1], average="W", **EXP)
    assert spread.item() == pytest.approx(-0.5)


def test_rows_that_are_periods_or_in_a_zone_take_quotes_too():
    logs = GAS.simulate(range(60), rng=0)
    for index in (
        pd.period_range(end="2023-12", periods=60, freq="M"),
        DAYS.tz_localize("Asia/Tokyo"),
    ):
        results = at_truth(OUWVAG(logs.set_axis(index)), GAS)
        found = results.forecast("2024-06", forward=CURVE[1:], average="Q", **EXP)
        assert_allclose(found[-2:], CURVE[-2:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forward": {**CURVE, "2024-03": 3.3}}, "3.2 for 2024Q1 contradicts"),
        ({"forward": {"2024-01": 30, "2024Q1": 3}}, "price of 0 or less"),
        ({"forward": {"2023-11": 3}}, "no row after the sample"),
        ({"forward": {"2024-01": 0}}, "not a positive price"),
        ({"forward": {pd.Timestamp("2023-12-17"): 3}}, "not a future row"),
        ({"forward": {"soon": 3}}, "no date or period"),
        ({"forward": {"2024-01": np.nan}}, "no quotes"),
        ({"forward": [3, 4]}, "must be a Series"),
        ({"transform": np.exp}, "transform must be"),
        ({"average": "2M"}, "one calendar period"),
        ({"volatility": "clustered"}, "volatility must be"),
    ],
    ids=str,
)
def test_bad_keywords_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        constant().get_forecast(30, **{**EXP, **options})


def test_what_a_curve_or_an_average_lacks_is_named():
    with pytest.raises(ValueError, match="anchor='end'"):
        constant().simulate(5, forward=CURVE)
    with pytest.raises(ValueError, match="needs rows with dates"):
        clustered().forecast(5, average="M")
    with pytest.raises(ValueError, match="needs the rows up to 2023-12-29"):
        constant(exog=np.cos(np.arange(60))).forecast(2, exog=[0, 1], forward=CURVE)
    with pytest.raises(ValueError, match="strike must be"):
        constant().get_forecast().call(np.nan)


@pytest.mark.slow
def test_the_fan_chart_draws_the_quantity():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    results, options = clustered(GAS, times=DAYS), {"average": "W", **EXP}
    data, middle = results.plot_forecast(10, **options).axes[0].lines
    assert data.get_ydata()[-1] == pytest.approx(np.exp(results.model.endog[-5:]).mean())
    assert middle.get_label() == "median"
    assert_allclose(middle.get_ydata()[1:], results.get_forecast(10, **options).quantile(0.5))
    pyplot.close("all")
