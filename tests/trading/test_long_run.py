"""The best levels and their figures, against published values and a transition matrix."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from trading_twins import Chain, positions_by_loop, profit_of

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning, OUWVAGProcess
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.trading.search import gaussian_levels

pytestmark = pytest.mark.slow

ROWS = pd.Series(np.random.default_rng(0).normal(size=30), name="x")
# mean, speed, sigma, cost, side, the long side's levels, profit
BERTRAM = (0, 180.967, 0.1538, 0.001, "long", (-0.00471518, 0.00471518), 0.4923583)
ZENG_AND_LEE = (3.4241, 0.0237, 0.0081, 0.02, "both", (3.387228, 3.460972), 0.000430527)

LAM, ALPHA, MU, SIGMA = 0.15, 1.5, 0.6, 0.5
SKEWED = LDOUP(ROWS, driver=NIG("Y-OU")).fix([LAM, ALPHA, MU, SIGMA, -MU])


def chain(sign, levels, cells=500):
    """Of SKEWED times a sign. Its stationary law is NIG, which gives the shock's in closed form."""

    def stationary(theta):
        inner = 1j * sign * MU * theta - SIGMA * theta**2 / 2
        return (1 - np.sqrt(1 - 2 * ALPHA * inner)) / ALPHA - 1j * sign * MU * theta

    phi, (low, high) = np.exp(-LAM), sorted([-5 * sign, 20 * sign])
    return Chain(lambda t: stationary(t) - stationary(phi * t), phi, low, high, cells, levels)


def by_matrix(levels, cost, delay=1, stop=None, cells=500):
    """Each side's figures."""
    found = []
    for side, sign in (("long", 1), ("short", -1)):
        entry, leave = sign * levels[[f"{side}_entry", f"{side}_exit"]]
        if not np.isnan(entry):
            edges = [entry, leave, entry - (stop or 0)]
            own = chain(sign, edges, cells).long_side(entry, leave, cost, delay, stop or np.inf)
            found.append(own)
    return pd.DataFrame(found)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "step"), [(BERTRAM, 0.004), (ZENG_AND_LEE, 0.0001)])
def test_published_gaussian_profits(case, step):
    mean, speed, sigma, cost, side, levels, profit = case
    sd = sigma / np.sqrt(2 * speed)
    results = LDOUP(ROWS, driver=Gaussian(), dt=step / speed).fix([speed, sd**2, mean])
    rule = results.trading_rule(cost, side=side, delay=0)
    assert rule.expected.profit == pytest.approx(profit, rel=0.01)
    assert rule.levels[:2].tolist() == pytest.approx(levels, abs=0.12 * sd)
    assert rule.levels[2:].isna().all() == (side == "long")
    closed_form = gaussian_levels(mean, sd, cost)
    assert (closed_form["long_entry"], closed_form["long_exit"]) == pytest.approx(levels, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("side", "stop"), [("long", None), ("short", 2.0)])
def test_skewed_jumps_against_a_transition_matrix(side, stop):
    rule = SKEWED.trading_rule(0.2, side=side, stop=stop)
    exact = by_matrix(rule.levels, 0.2, stop=stop, cells=1000).iloc[0]
    assert abs(rule.expected.profit - exact.profit) < 3 * rule.expected.profit_se
    assert rule.expected.profit_se < 0.015 * exact.profit
    for name in ("trades", "holding_time", "stop_rate"):
        assert rule.expected[name] == pytest.approx(
            exact[name], rel=0.02, abs=0.01 * (name == "stop_rate")
        )

    def loss(pair):
        levels = rule.levels.copy()
        levels[levels.notna()] = pair
        return -by_matrix(levels, 0.2, stop=stop, cells=300).profit.sum()

    start = [-0.8, 0.8] if side == "long" else [0.8, -0.8]
    simplex = start + np.array([[0, 0], [0.4, 0], [0, 0.4]])
    options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 1e-4}
    best = minimize(loss, start, method="Nelder-Mead", options=options)
    assert loss(rule.levels.dropna().to_numpy()) / best.fun > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: OUWVAG(ROWS, volatility="clustered").fix(
            [0.2, 0.1, 0.2, 2, 1, 0.2, 0.4, 2, 10, 0.3]
        ),
        lambda: WVAGOU(ROWS, diffusion=False).fix([0.2, 0.5, 1, 1]),
        lambda: OUWVAG(ROWS, transient="linear", measurement_error=True).fix(
            [0.1, 0.1, 0.2, 2, 1, 0.3, 1, 0.2]
        ),
    ],
    ids=["clustered", "atoms", "transient-and-noise"],
)
def test_expected_is_what_the_rule_earns_on_simulated_rows(make):
    results, terms = make(), {"delay": 1, "stop": 2.0, "max_steps": 12}
    rule = results.trading_rule(0.15, **terms)
    paths = results.simulate(1100, repetitions=150, anchor="end", rng=1).to_numpy().T
    profits = np.array(
        [profit_of(x, positions_by_loop(x, rule.levels, **terms), 0.15)[100:] for x in paths]
    )
    error = np.hypot(profits.mean(axis=1).std() / np.sqrt(150), rule.expected.profit_se)
    assert abs(profits.mean() - rule.expected.profit) < 3 * error < 0.1 * profits.mean()
    assert rule.expected.sharpe == pytest.approx(profits.mean() / profits.std(), rel=0.06)
    trades = rule.backtest(paths.ravel()).trades
    assert rule.expected.win_rate == pytest.approx((trades.profit > 0).mean(), abs=0.02)
    assert rule.expected.holding_time == pytest.approx(trades.rows.mean(), rel=0.03)


def test_units_of_time_and_of_the_series():
    rows = LDOUP(ROWS, driver=Gaussian()).fix([0.2, 1, 0]).trading_rule(0.2)
    years = LDOUP(ROWS, driver=Gaussian(), dt=1 / 250).fix([50, 100, 7]).trading_rule(2.0)
    assert years.levels.to_numpy() == pytest.approx(7 + 10 * rows.levels.to_numpy(), abs=1e-3)
    ratios = [2500, 2500, 250, 1 / 250, 1, 1, 250**0.5]
    assert years.expected.to_numpy() == pytest.approx(rows.expected.to_numpy() * ratios, rel=0.01)


@pytest.mark.parametrize("held", [{"long_exit": 0.0}, {"long_entry": 0.5, "short_entry": 0.6}])
def test_held_levels_stay_and_the_rest_keep_their_order(held):
    rule = SKEWED.trading_rule(0.2, levels=held)
    long_entry, long_exit, short_entry, short_exit = rule.levels
    assert rule.levels[list(held)].to_dict() == held
    assert long_entry < long_exit <= short_entry and long_entry <= short_exit < short_entry
    assert SKEWED.trading_rule(0.2, levels=rule.levels).expected.equals(rule.expected)


@pytest.mark.slow
def test_the_same_on_every_call_and_without_the_data():
    results = OUWVAG(
        OUWVAGProcess(lam=0.2, alpha=0.1, mu=0.2, Sigma=1).simulate(range(400), rng=0)
    ).fit()
    rule = results.trading_rule(0.1)
    results.remove_data()
    again = results.trading_rule(0.1)
    assert again.levels.equals(rule.levels) and again.expected.equals(rule.expected)
    assert "deviation of the sample" in str(rule.summary().notes)
    assert "deviation of the model" in str(again.summary().notes)


@pytest.mark.slow
def test_the_summary_and_the_plot_set_the_usual_rules_beside_it():
    rule = SKEWED.trading_rule(0.2, side="long")
    _, levels, figures = (table.data for table in rule.summary().tables)
    assert levels[0] == ["", "this rule", "Gaussian", "z-score 1", "z-score 2"]
    sd = np.sqrt(SIGMA + ALPHA * MU**2)
    assert [float(cell) for cell in levels[1][3:]] == pytest.approx([-sd, -2 * sd], abs=1e-4)
    ours, *others = map(float, figures[1][1:])
    assert ours == pytest.approx(rule.expected.profit, rel=1e-3) and ours > max(others)
    assert rule.plot().axes[0].lines[0].get_xydata()[0].tolist() == rule.levels[:2].tolist()


def test_it_says_when_no_rule_pays():
    noise = LDOUP(ROWS, driver=Gaussian()).fix([20, 1, 0])  # all is forgotten during the delay
    with pytest.warns(FitWarning) as caught:
        rule = noise.trading_rule(0.1)
    assert "No rule pays" in str(caught[0].message) and "No rule pays" in str(rule.summary())
    assert rule.backtest(ROWS).trades.empty and len(caught) == 1
    assert rule.expected.profit == 0 < noise.trading_rule(0.1, delay=0).expected.profit


@pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")
def test_a_random_walk_warns():
    walk = np.random.default_rng(1).normal(size=500).cumsum()
    results = LDOUP(walk, driver=Gaussian()).fit()
    with pytest.warns(FitWarning, match="may be a random walk") as caught:
        rule = results.trading_rule(0.1, levels=[-5, 0, 5, 0])
    assert caught[0].filename == __file__
    assert "may be a random walk" in rule.backtest(walk).summary().notes[0]
