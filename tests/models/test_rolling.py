"""Walking forward gives what a loop by hand gives, and never looks ahead."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning, OUWVAGProcess, WVAGOUProcess
from sm_ldoup.drivers import Gaussian

DATES = pd.bdate_range("2021", periods=360, name="date")
PROCESS = OUWVAGProcess(lam=0.3, alpha=0.1, mu=0.2, Sigma=1, names=["x"])
X = PROCESS.simulate(range(360), rng=0)["x"].set_axis(DATES)
LEVELS = [-0.3, 0.3, 0.7, 0.2]


def gaussian(data, **options):
    return LDOUP(data, driver=Gaussian(), dt=1, **options)


@pytest.fixture(scope="module")
def roll():
    return gaussian(X).fit_rolling(200, 60)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "expanding"),
    [({"volatility": "clustered"}, False), ({"transient": "linear"}, True)],
)
def test_it_is_the_loop_by_hand(options, expanding):
    roll = OUWVAG(X, dt=1, **options).fit_rolling(250, 50, expanding=expanding)
    assert roll.params.index.equals(DATES[[249, 299, 349]]) and not roll.failures
    stitched, breaches = roll.get_prediction(), 0
    assert stitched.row_labels.equals(DATES[250:])
    for end, (_, params) in zip([250, 300, 350], roll.params.iterrows()):
        model, later = OUWVAG(X[0 if expanding else end - 250 : end], dt=1, **options), X[end:][:50]
        assert model.loglike(params) > model.fit().llf - 0.5
        results = model.fix(params).append(later)
        own = results.get_prediction(later.index[0])
        for found, expected in (
            (stitched.summary_frame(), own.summary_frame()),
            (stitched.logpdf(X), own.logpdf(later)),
            (stitched.cdf(X[250:].to_numpy()), own.cdf(later)),
        ):
            assert found.loc[later.index].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)
        breaches += results.test_coverage(0.2, later.index[0]).breaches
    assert roll.test_coverage(0.2).breaches.equals(breaches)


def test_describe_and_plot(roll):
    table, last = roll.describe(), gaussian(X[120:320]).fit().describe()
    assert table.index.equals(roll.params.index) and list(table) == list(last)
    assert table.iloc[-1].tolist() == pytest.approx(last.iloc[0].tolist(), rel=1e-2, abs=1e-3)
    assert roll.plot().axes[1].lines[0].get_ydata() == pytest.approx(table.half_life.to_numpy())


@pytest.mark.parametrize("every", ["M", "ME", "MS", pd.offsets.MonthEnd()])
def test_a_frequency_refits_on_each_periods_last_row(every):
    roll = gaussian(X).fit_rolling(300, every)
    assert roll.params.index.strftime("%F").tolist() == ["2022-02-28", "2022-03-31", "2022-04-29"]


def test_missing_rows_do_not_count_and_arrays_get_positions():
    holed = X.mask(np.arange(360) % 10 == 3).to_numpy()
    roll = gaussian(holed).fit_rolling(270, 27)
    assert roll.params.index.tolist() == [299, 329, 359] and (roll.describe().nobs == 270).all()
    assert roll.get_prediction().conf_int().shape == (54, 2)


def test_two_series():
    pair = pd.DataFrame({"x": X, "y": X[::-1].to_numpy()})
    roll = gaussian(pair).fit_rolling(300, 40)
    assert roll.describe().index.tolist() == [
        (DATES[row], name) for row in (299, 339) for name in "xy"
    ]
    assert roll.get_prediction().predicted_mean.shape == (60, 2) and len(roll.test_coverage()) == 6
    assert "of y" in roll.plot("y").axes[0].get_title()
    with pytest.raises(ValueError, match="trades one series"):
        roll.backtest(0.1)


def answers(model):
    roll = model.fit_rolling(200, 85)
    test = roll.backtest(0.1, side="long")
    return (
        roll.params,
        roll.describe(),
        roll.get_prediction().conf_int(),
        test.positions,
        test.profit,
    )


@pytest.mark.slow
def test_later_rows_change_nothing_earlier():
    """They would change the formulas' means and standard deviations, and the resolution."""
    z = np.random.default_rng(1).normal(size=360)
    frame = pd.DataFrame({"x": (X + 0.3 * z).round(1), "z": z})
    changed = frame.copy()
    changed.iloc[290:, :2] = 1.37 * frame.iloc[290:, :2].to_numpy()[::-1] + 0.123456
    formula = "x ~ standardize(z)"
    options = {"exog_scale_formula": "center(z)", "driver": Gaussian(), "dt": 1}
    before, after = (answers(LDOUP.from_formula(formula, f, **options)) for f in (frame, changed))
    for one, other in zip(before, after):
        early, same = (table[: DATES[289]].to_numpy(float) for table in (one, other))
        assert len(early) >= 2 and early == pytest.approx(same, abs=1e-7)  # a quantile's tolerance
    assert not before[-1].equals(after[-1])


@pytest.mark.slow
def test_auto_options_are_decided_on_each_window_and_given_ones_held():
    exact = WVAGOUProcess(lam=0.3, alpha=0.9, Sigma=1).simulate(range(300), rng=0).iloc[:, 0]
    x = pd.concat([exact[:150], (exact[150:] + X[:150].to_numpy() / 5).round(1)])
    for options in ({}, {"diffusion": True, "resolution": 0.05}):
        params = WVAGOU(x, **options).fit_rolling(150, 150).params
        for (_, found), rows in zip(params.iterrows(), (x[:150], x[150:])):
            own = WVAGOU(rows, **options).fit()
            assert list(found.dropna().index) == own.param_names
            assert own.model.loglike(found.dropna()) == pytest.approx(own.llf, abs=0.1)
        assert params.iloc[0].isna().any() == (not options)


@pytest.mark.slow
def test_the_same_for_any_n_jobs():
    model = OUWVAG(X[:226], dt=1)
    one, two = (model.fit_rolling(200, 2, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert len(one.params) == 14 and one.params.equals(two.params)
    assert one.describe().equals(two.describe())
    assert one.get_prediction().logpdf(X).equals(two.get_prediction().logpdf(X))


def test_a_failed_window_is_reported_and_the_last_fit_carries_on():
    x = X[:300].copy()
    x.iloc[:60], x.iloc[120:180] = 0.5, 0.25
    with pytest.warns(FitWarning, match="2 of 5 windows failed.*constant"):
        roll = gaussian(x).fit_rolling(60, 60)
    assert list(roll.failures) == [DATES[59], DATES[179]]
    assert roll.params.iloc[0].isna().all() and roll.params.iloc[2].equals(roll.params.iloc[1])
    table = roll.describe()
    assert table.converged.tolist() == [False, True, False, True, True]
    assert table["last"].iloc[2] == 0.25 and table.half_life.iloc[2] == table.half_life.iloc[1]
    carried = gaussian(x[60:120]).fit().extend(x[120:240]).predict()
    assert roll.get_prediction().predicted_mean[:120].tolist() == pytest.approx(carried.tolist())
    assert roll.plot().axes


def test_rows_that_a_window_cannot_read_are_named():
    frame = pd.DataFrame({"x": X, "g": list("ab") * 150 + list("ac") * 30})
    roll = LDOUP.from_formula("x ~ C(g)", frame, driver=Gaussian(), dt=1).fit_rolling(300, 30)
    assert roll.params.shape[1] == 5 and roll.params.iloc[0].isna().sum() == 1
    with pytest.raises(ValueError, match="fit up to 2022-02-24 cannot read the rows after it"):
        roll.get_prediction()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((361,), "window is 361 rows, and the data have only 360"),
        (("1Y",), "window must be a positive whole number"),
        ((300, 0), "every must be a positive whole number"),
        ((300, "monthly"), "every must be a count of rows, or a frequency"),
        ((300, "YE"), "No period"),
        ((3, 100), "4 of 4 windows failed.*Too few rows"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        gaussian(X).fit_rolling(*arguments)


def test_what_needs_dates_or_later_rows():
    with pytest.raises(ValueError, match="needs dates"):
        gaussian(X.to_numpy()).fit_rolling(300, "M")
    with pytest.raises(ValueError, match="nothing to predict"):
        gaussian(X).fit_rolling(360).get_prediction()


def test_pickles(roll):
    saved = pickle.dumps(roll)
    assert b"sm_ldoup." not in saved  # no internal module is named
    again = pickle.loads(saved)
    assert again.params.equals(roll.params) and again.describe().equals(roll.describe())
    assert again.test_coverage().equals(roll.test_coverage())
    assert again.backtest(0.1, levels=LEVELS).trades.equals(
        roll.backtest(0.1, levels=LEVELS).trades
    )


@pytest.mark.slow
def test_a_pair_is_traded_by_its_legs_at_the_weights_that_opened_each_trade():
    trend = 0.5 * np.random.default_rng(2).normal(size=360).cumsum()
    pair = pd.DataFrame({"a": X + 2 * trend, "b": trend})
    roll = gaussian(pair, coint_rank=1).fit_rolling(200, 80)
    test, weights = roll.backtest(0.1), roll.params["weight.b"]
    held = test.positions.shift(1, fill_value=0)
    dealt = (test.positions - held).a.abs()
    assert test.profit.to_numpy() == pytest.approx(
        ((held * pair.diff()[200:]).sum(axis=1) - 0.05 * dealt).to_numpy()
    )
    for trade in test.trades.itertuples():
        signal = DATES.get_loc(trade.entry_time) - 1
        legs = test.positions[trade.entry_time :][: trade.rows]
        assert (legs.b / legs.a == weights[: DATES[signal - 1]].iloc[-1]).all()
    assert (test.positions.b / test.positions.a).nunique() == 2

    later = gaussian(pair.mask(pair.index.to_series() > DATES[300], -pair, axis=0), coint_rank=1)
    assert later.fit_rolling(200, 80).params[:2].equals(roll.params[:2])
    assert len(roll.describe()) == 3 and len(roll.test_coverage()) == 6
    own = gaussian(pair[:200], coint_rank=1).fit()
    assert own.trading_rule(0.1).backtest(pair[200:280]).positions.equals(test.positions[:80])
    assert (
        roll.get_prediction()
        .se_mean[:80]
        .equals(own.extend(pair[200:280]).get_prediction().se_mean)
    )


def test_three_gaussian_legs():
    trends = pd.DataFrame(np.random.default_rng(3).normal(size=(360, 2)).cumsum(axis=0), DATES)
    legs = pd.DataFrame({"a": X + trends[0] - 2 * trends[1], "b": trends[0], "c": trends[1]})
    last = gaussian(legs, coint_rank=1).fit_rolling(300, 60).params.iloc[-1]
    own = gaussian(legs[60:], coint_rank=1).fit().params
    assert last[["weight.b", "weight.c"]].tolist() == pytest.approx(
        own[["weight.b", "weight.c"]].tolist(), abs=1e-3
    )
