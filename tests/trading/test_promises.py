"""Rules over a horizon, costs by leg, and what a walk forward promised and realised."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG, FitWarning
from sm_ldoup.drivers import Gaussian
from sm_ldoup.inference.forecast_scores import diebold_mariano

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")]

LEVELS = {"long_entry": -1.5, "long_exit": 0.0, "short_entry": 1.5, "short_exit": 0.0}


def autoregression(decay, rows=400, seed=0):
    shocks = np.random.default_rng(seed).normal(size=rows)
    return pd.Series(lfilter([1], [1, -decay], shocks), name="x")


def legs(rows=400):
    walk = autoregression(1.0, rows, seed=1)
    return pd.DataFrame({"a": 2 * walk + autoregression(0.85, rows), "b": walk})


def gaussian(data, **options):
    return LDOUP(data, driver=Gaussian(), **options)


def profits_by_hand(paths, cost, delay):
    """Row by row, on paths (rows, count): flat on the first row and on the last."""
    wanted = np.zeros(paths.shape)
    for row, values in enumerate(paths):
        before = wanted[row - 1] if row else 0 * values
        wanted[row] = np.where(before * values >= 0, 0, before)
        wanted[row, values <= -1.5], wanted[row, values >= 1.5] = 1, -1
    held = np.vstack([np.zeros((delay, paths.shape[1])), wanted])[: len(paths)]
    held[-1] = 0
    dealt = np.abs(np.diff(held, axis=0, prepend=0)).sum(axis=0)
    return (held[:-1] * np.diff(paths, axis=0)).sum(axis=0) - cost / 2 * dealt


@pytest.mark.parametrize(("delay", "uncertain"), [(0, False), (1, True), (3, False)])
def test_a_promise_over_a_horizon_is_that_of_the_fits_own_paths(delay, uncertain):
    data, keyword = autoregression(0.95), {"parameter_uncertainty": uncertain}
    data.iloc[-1] = -3.0
    results = gaussian(data.set_axis(2.0 * data.index)).fit()
    expected = results.trading_rule(0.2, delay=delay, levels=LEVELS, horizon=40, **keyword).expected
    paths = results.simulate(40, anchor="end", repetitions=40_000, rng=0, **keyword).to_numpy()
    profits = profits_by_hand(np.vstack([np.full(40_000, -3.0), paths]), 0.2, delay) / 80
    assert abs(expected.profit - profits.mean()) < 3 * np.hypot(
        expected.profit_se, stats.sem(profits)
    )
    below = [(profits < expected[end]).mean() for end in ("profit_lower", "profit_upper")]
    assert_allclose(below, [0.05, 0.95], atol=0.01)


def test_uncertainty_cuts_a_random_walks_promise_and_the_summary_has_both():
    results = gaussian(autoregression(1.0, seed=3)).fit()
    plain, known = results.trading_rule(0.1), results.trading_rule(0.1, horizon=100)
    results.remove_data()
    unsure = pickle.loads(pickle.dumps(results.trading_rule(0.1, parameter_uncertainty=True)))
    assert "profit_lower" not in plain.expected and unsure.expected.profit_lower < 0
    assert unsure.expected.profit < 0.6 * known.expected.profit
    for rule, position in ((plain, None), (known, 0), (unsure, 1)):
        text = " ".join(" ".join(rule.summary().notes).split())
        found = re.search(r"next 100 rows .* of (\S+) .* known, and (\S+) .* uncertainty", text)
        promises = list(map(float, found.groups()))
        assert promises[1] < promises[0]
        assert position is None or promises[position] == pytest.approx(rule.expected.profit, 0.01)
    assert unsure.plot().axes


def test_a_cost_for_each_leg_follows_the_weights():
    results, costs = gaussian(legs(), coint_rank=1).fit(), {"b": 0.1, "a": 0.02}
    total = 0.02 + 0.1 * abs(results.params["weight.b"])
    by_leg, whole = (results.trading_rule(cost, levels=LEVELS) for cost in (costs, total))
    assert_allclose(by_leg.expected, whole.expected)
    roll = gaussian(legs(), coint_rank=1).fit_rolling(200, 50)
    charged, free = (roll.backtest(cost, levels=LEVELS, close="refit") for cost in (costs, 0))
    dealt = charged.positions.diff().fillna(charged.positions).abs()
    assert_allclose(free.profit - charged.profit, dealt @ pd.Series(costs) / 2, atol=1e-12)
    assert "by leg" in str(pickle.loads(pickle.dumps(charged)).summary())


def test_refusals():
    results, roll = gaussian(legs(), coint_rank=1).fit(), gaussian(legs().b).fit_rolling(300, 2)
    for call, words in [
        (lambda: results.trading_rule({"a": 0.1, "c": 0.1}), r"each of the legs \['a', 'b'\]"),
        (lambda: results.trading_rule({"a": 0.1, "b": -1}), r"cost\['b'\] must be"),
        (lambda: results.trading_rule(0.1, horizon=0), "horizon must be"),
        (lambda: results.trading_rule(0.1, horizon=2, delay=2), "more rows than the delay"),
        (lambda: roll.backtest(0.1, significance=5), "significance must be"),
        (lambda: roll.backtest(0.1, close="end"), "'exit' or 'refit'"),
        (lambda: roll.backtest(0.1, close="refit"), "3 or more rows between refits"),
        (lambda: roll.test_forecasts(295), "window of 300 rows is too short"),
        (lambda: roll.test_forecasts(101), "Only 100 rows follow"),
        (lambda: roll.test_forecasts([]), "steps is empty"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.fixture(scope="module")
def broken():
    """A spread that reverts for 300 rows, and then leaves for good."""
    data = legs(700)
    data["a"] += np.maximum(np.arange(700) - 300, 0) / 4 + (np.arange(700) > 300) * 6
    return data, gaussian(data, coint_rank=1).fit_rolling(200, 50)


def test_a_trade_that_blocks_is_told_of_and_drawn_as_it_is_held(broken):
    data, roll = broken
    with pytest.warns(FitWarning, match=r"held for \d+ rows .* close='refit'"):
        test = roll.backtest(0.1, levels=LEVELS)
    held = test.positions.iloc[-300:]
    drawn = test.plot().axes[0].lines[0].get_ydata()[-300:]
    assert_allclose(drawn, (data[-300:] * held).sum(axis=1) * held["a"])


@pytest.mark.parametrize("delay", [0, 2])
def test_a_refit_closes_the_open_trade(broken, delay):
    _, roll = broken
    test = roll.backtest(0.1, levels=LEVELS, close="refit", delay=delay)
    refits, forced = roll.params.index[1:], test.trades[test.trades.reason == "refit"]
    assert len(forced) > 3 and forced.exit_time.isin(refits).all() and test.trades.rows.max() < 50
    assert not test.positions.loc[refits].to_numpy().any()
    assert test.trades.profit.sum() == pytest.approx(test.profit.sum())


def test_windows_have_their_tests_promises_and_outcomes(broken):
    data, roll = broken
    test = pickle.loads(
        pickle.dumps(roll.backtest(0.1, significance=0.05, close="refit", horizon=50))
    )
    windows = test.windows
    assert_allclose(windows.reversion_pvalue, roll.describe().reversion_pvalue)
    assert windows.index.equals(roll.params.index) and 0 < windows.traded.mean() < 1
    assert windows.traded.equals(windows.reversion_pvalue < 0.05)
    assert not windows.loc[~windows.traded, ["promised", "realised"]].to_numpy().any()
    assert_allclose(windows.realised[:-1], test.profit.to_numpy().reshape(-1, 50).sum(axis=1))
    second = gaussian(data[50:250], coint_rank=1).fit().trading_rule(0.1, horizon=50)
    assert windows.promised.iloc[1] == pytest.approx(50 * second.expected.profit, rel=0.01)
    assert roll.backtest(0.1, significance=1e-300).trades.empty


def normal_crps(x, mean, sd):
    z = (x - mean) / sd
    return sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)


def test_forecasts_are_scored_as_by_hand():
    data = autoregression(0.9, 500)
    table = gaussian(data).fit_rolling(200, 20).test_forecasts([1, 30], 0.2)
    for steps in (1, 30):
        rows = []
        for end in range(200, 501 - steps, 20):
            window, outcome = data[end - 200 : end], data[end - 1 + steps]
            law = gaussian(window).fit().get_forecast(steps).summary_frame(alpha=0.2).iloc[-1]
            walk = window.iloc[-1] + window.diff(steps).dropna().to_numpy()
            of_walk = np.abs(walk - outcome).mean() - np.abs(walk - walk[:, None]).mean() / 2
            inside = law.mean_ci_lower <= outcome <= law.mean_ci_upper
            rows.append([inside, normal_crps(outcome, law["mean"], law.mean_se), of_walk])
        found = table.loc[steps]
        assert found.nobs == len(rows) and found.crps_gaussian == pytest.approx(found.crps, 0.002)
        assert_allclose(found[["coverage", "crps", "crps_walk"]], np.mean(rows, 0), rtol=0.01)


def test_several_series_positions_and_uncertainty_are_scored():
    roll = OUWVAG(legs(), coint_rank=1).fit_rolling(300, 25)
    assert roll.test_forecasts([2, 5]).index.tolist() == [(2, "a"), (2, "b"), (5, "a"), (5, "b")]
    known, unsure = (
        roll.test_forecasts(9, weights=[1, -2], parameter_uncertainty=u) for u in (False, True)
    )
    assert known.crps_walk.equals(unsure.crps_walk) and not known.crps.equals(unsure.crps)
    with pytest.warns(FitWarning, match="pvalue is NaN"):
        assert roll.test_forecasts(60).pvalue.isna().all()


def test_diebold_and_marianos_test_keeps_its_size_under_overlap():
    noise = np.random.default_rng(0).normal(size=(1000, 84))
    differences = lfilter(np.ones(5), [1], noise)[:, 4:]
    sizes = [np.mean([diebold_mariano(d, lags) < 0.05 for d in differences]) for lags in (4, 0)]
    assert 0.03 < sizes[0] < 0.09 and sizes[1] > 0.3
