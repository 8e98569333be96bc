"""Rules and backtests on given rows, against the rule run one row at a time."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from trading_twins import positions_by_loop, profit_of

from sm_ldoup import LDOUP, OUWVAG, OUWVAGProcess
from sm_ldoup.drivers import Gaussian
from sm_ldoup.trading.backtest import Period, backtest
from sm_ldoup.trading.rules import REASONS, read_terms, run

PROCESS = OUWVAGProcess(lam=0.2, alpha=0.5, mu=0.3, Sigma=2, eta=-0.3, names=["x"])
DATES = pd.bdate_range("2020", periods=600, name="date")
# Rounded, so that rows land exactly on the levels.
X = (2 * PROCESS.simulate(range(600), rng=3)["x"].set_axis(DATES)).round() / 2
APART = {"long_entry": -1.0, "long_exit": 0.0, "short_entry": 1.0, "short_exit": 0.5}
REVERSING = {"long_entry": -0.5, "long_exit": 0.5, "short_entry": 0.5, "short_exit": -0.5}
GIVEN = LDOUP(X, driver=Gaussian(), dt=1, resolution=0).fix([0.2, 1, 0])


@pytest.fixture(scope="module")
def rule():
    return GIVEN.trading_rule(0.1, stop=1, max_steps=6, levels=APART)


@pytest.mark.parametrize("levels", [APART, REVERSING])
def test_the_routine_is_the_rule_row_by_row(levels):
    x = X.to_numpy()
    for delay, stop, max_steps in itertools.product([0, 1, 3], [None, 0.5, 1.5], [None, 1, 4]):
        terms = read_terms(0.1, delay=delay, stop=stop, max_steps=max_steps)
        expected = positions_by_loop(x, levels, delay, stop, max_steps)
        assert np.array_equal(run(x, levels, terms).positions(len(x), delay), expected)
        period = Period(0, len(x), levels, np.ones(1), 0.0, lambda end: x[:end])
        ledger = backtest([period], terms)
        assert np.array_equal(ledger.positions[:, 0], expected)
        assert ledger.profit == pytest.approx(profit_of(x, expected, 0.1))
        assert ledger.trade_profit.sum() == pytest.approx(ledger.profit.sum())


def test_a_backtest_by_hand(rule):
    x = pd.Series([0, -1, -1.5, 0, 0.5, 1, 1.5, 2.5, 3, 1.5, 0.5, -1, -1.5, -1.25], DATES[:14])
    test = rule.backtest(x)
    assert test.positions.tolist() == [0, 0, 1, 1, 0, 0, -1, -1, 0, 0, 0, 0, 1, 1]
    assert test.positions.index.equals(x.index) and test.positions.name == "x"
    trades = test.trades
    assert trades.side.tolist() == ["long", "short", "long"]
    assert trades.reason.tolist() == ["exit", "stop", "open"]
    assert trades.entry_time.tolist() == DATES[[2, 6, 12]].tolist()
    assert trades.exit_time.tolist() == [DATES[4], DATES[8], pd.NaT]
    assert trades.rows.tolist() == [2, 2, 1]
    assert trades.profit.tolist() == pytest.approx([1.9, -1.6, 0.2])
    assert test.profit.sum() == pytest.approx(0.5)
    figures = dict(test.summary().tables[1].data[1:])
    assert float(figures["profit"]) == pytest.approx(0.5 / 13, abs=1e-5)
    assert float(figures["largest drawdown"]) == pytest.approx(1.65)
    assert float(figures["win_rate"]) == float(figures["stop_rate"]) == 0.5


def test_later_rows_change_nothing_earlier(rule):
    whole, early = rule.backtest(X), rule.backtest(X[:333])
    assert whole.positions[:333].equals(early.positions) and whole.profit[:333].equals(early.profit)


def test_missing_rows_and_arrays(rule):
    holed = X.mask(np.arange(600) % 7 == 0)
    assert rule.backtest(holed).positions.equals(rule.backtest(holed.dropna()).positions)
    assert np.array_equal(rule.backtest(X.to_numpy()).profit, rule.backtest(X).profit)
    with pytest.raises(ValueError, match="two or more complete rows"):
        rule.backtest(X[:1])


def test_a_backtest_without_a_trade(rule):
    test = rule.backtest(X / 100)
    assert test.trades.empty and not test.positions.any() and "no trade" in str(test.summary())
    assert test.plot().axes


def test_regressors_are_taken_out_and_the_scales_are_not_needed():
    z = np.random.default_rng(0).normal(size=(2, 600))
    frame = pd.DataFrame({"x": X + 3 * z[0], "z": z[0], "w": z[1]})
    options = {"driver": Gaussian(), "dt": 1}
    by_formula = LDOUP.from_formula("x ~ z", frame, exog_scale_formula="w", **options)
    by_arrays = LDOUP(frame.x, frame[["z"]], exog_scale=frame[["w"]], **options)
    levels = {name: level + 0.01 for name, level in APART.items()}
    expected = profit_of(X, positions_by_loop(X, levels), 0.1)
    for model, data in ((by_formula, [frame[["x", "z"]]]), (by_arrays, [frame.x, frame[["z"]]])):
        rule = model.fix([0.2, 1, 0, 3, 0.1]).trading_rule(0.1, levels=levels)
        assert rule.backtest(*data).profit.to_numpy() == pytest.approx(expected)


def periods_of(series, levels, ends):
    """Each period has its own series, given for all the rows."""
    return [
        Period(first, end, own, np.array([1.0, -k]), 0.0, lambda to, x=x, at=first: x[at:to])
        for k, (x, own, first, end) in enumerate(zip(series, levels, [0, *ends], ends))
    ]


@pytest.mark.parametrize("levels", [APART, REVERSING])
def test_refits_that_change_nothing_change_no_trade(levels):
    x = X.to_numpy()
    for every, delay, stop, max_steps in itertools.product([1, 7], [0, 2], [None, 0.5], [None, 3]):
        terms = read_terms(0.1, delay=delay, stop=stop, max_steps=max_steps)
        ends = list(range(every, 141, every))
        ledger = backtest(periods_of([x] * 140, [levels] * 140, ends), terms)
        expected = positions_by_loop(x[:140], levels, delay, stop, max_steps)
        assert np.array_equal(ledger.positions[:, 0], expected)
        assert ledger.profit == pytest.approx(profit_of(x[:140], expected, 0.1))


def test_an_open_trade_keeps_its_series_weights_and_levels():
    old = np.array([0, -1, -0.5, -0.4, -0.3, -0.2, 0.1, 0, 0, 0])
    new = np.array([9, 9, 9, 20, 20, 20, 20, 20, 5, 5])
    shifted = {name: level + 10 for name, level in APART.items()}
    ledger = backtest(periods_of([old, new], [APART, shifted], [3, 10]), read_terms(0, delay=0))
    legs = [[0, 0]] + [[1, 0]] * 5 + [[-1, 1]] * 2 + [[1, -1]] * 2
    assert ledger.positions.tolist() == legs
    assert ledger.trade_profit == pytest.approx([1.1, 15, 0])
    assert [REASONS[reason] for reason in ledger.reason] == ["exit", "exit", "open"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": -0.1}, "cost must be a number of 0 or more"),
        ({"cost": np.nan}, "cost must be"),
        ({"side": "buy"}, "side must be"),
        ({"delay": -1}, "delay must be"),
        ({"delay": 0.5}, "delay must be"),
        ({"stop": -2}, "distance beyond the entry"),
        ({"max_steps": 0}, "max_steps must be"),
        ({"levels": {"entry": 1}}, "none of"),
        ({"levels": [1, 2]}, "must be a dict"),
        ({"levels": {"long_entry": np.inf}}, "finite"),
        ({"levels": {"long_entry": 1, "long_exit": 1}}, r"long_entry \(1\) must be below"),
        ({"levels": {"long_exit": 2, "short_entry": 1}}, r"long_exit \(2\) must be at most"),
        ({"levels": {"long_entry": 1, "short_entry": 1}}, "out of order"),
        ({"levels": [0, 1, 2, -1]}, "out of order"),
        ({"levels": {"short_entry": 1}, "side": "long"}, "does not use"),
    ],
)
def test_bad_terms(options, message):
    with pytest.raises(ValueError, match=message):
        GIVEN.trading_rule(**{"cost": 0.1, **options})


def test_several_series_are_refused():
    pair = pd.DataFrame({"x": X, "y": X[::-1].to_numpy()})
    results = LDOUP(pair, driver=Gaussian(), dt=1).fix([0.2, 1, 0, 1, 0, 0])
    with pytest.raises(ValueError, match="trades one series.*coint_rank=1"):
        results.trading_rule(0.1)


def test_pickles(rule):
    test = rule.backtest(X)
    saved = pickle.dumps((rule, test))
    assert b"sm_ldoup." not in saved  # no internal module is named
    rule_again, test_again = pickle.loads(saved)
    assert rule_again.levels.equals(rule.levels) and rule_again.expected.equals(rule.expected)
    for again in (test_again, rule_again.backtest(X)):
        assert again.trades.equals(test.trades) and again.positions.equals(test.positions)
        assert str(again.summary()) == str(test.summary())


def test_the_backtests_plot_shows_its_profit(rule):
    test = rule.backtest(X)
    realised = test.plot().axes[1].lines[0].get_ydata()
    assert realised == pytest.approx(test.profit.cumsum().to_numpy())


def test_a_backtest_on_the_fitted_rows_says_so():
    rule = OUWVAG(X[:400], dt=1).fit().trading_rule(0.1, levels=APART)
    assert "not out of sample" in str(rule.backtest(X).summary().notes)
    assert "not out of sample" not in str(rule.backtest(X[400:]).summary().notes)
