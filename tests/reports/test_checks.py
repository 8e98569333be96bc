"""A fault in the data is named with its rows, and the remedy in the message works."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, ouwvag
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG, FitWarning
from sm_ldoup.drivers import Gaussian

PHI = 0.9
HALF_LIFE = np.log(0.5) / np.log(PHI)


def price(rows=500, phi=PHI, seed=0):
    shocks = np.random.default_rng(seed).standard_t(6, rows + 100)
    values = 50 + lfilter([1], [1, -phi], shocks)[100:]
    return pd.Series(values, pd.bdate_range("2021-01-04", periods=rows), name="price")


def fit(*arguments, model=OUWVAG, **options):
    """The results, and the text of their warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model(*arguments, **options).fit()
    return results, [str(w.message) for w in caught if w.category is FitWarning]


def only_warning(*arguments, **options):
    _, (text,) = fit(*arguments, **options)
    return text


def assert_mended(half_life, *arguments, **options):
    results, said = fit(*arguments, **options)
    limits = results.implied().loc["half_life"]
    assert said == [] and limits.lower < half_life < limits.upper


@pytest.mark.parametrize(("bound", "sign"), [("floor", 1), ("cap", -1)])
def test_a_floor_or_cap(bound, sign):
    data = sign * price().clip(50.5)
    text = only_warning(data, dt=1)
    assert f"price rests on a {bound} of {sign * 50.5}" in text and "driver=Gaussian()" in text
    least_squares = np.log(0.5) / np.log(np.polyfit(data[:-1], data[1:], 1)[0])
    assert_mended(least_squares, data, dt=1, model=LDOUP, driver=Gaussian(), resolution=0)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [[200], [0], [499], [100, 101], [30, 250, 400]])
def test_mistyped_values(rows):
    data = price()
    data.iloc[rows] *= 10
    text = only_warning(data, dt=1)
    assert all(str(day.date()) in text for day in data.index[rows]) and "NaN" in text
    data.iloc[rows] = np.nan
    assert_mended(HALF_LIFE, data, dt=1)


def test_a_jump_that_decays_as_the_model_says_is_no_outlier():
    data = price(phi=0.5)
    data.iloc[200:] += 60 * 0.5 ** np.arange(300)
    assert not any("neighbours" in text for text in fit(data, dt=1)[1])


@pytest.mark.parametrize("decimals", [1, 12])
def test_weekends_filled_forward(decimals):
    data = price().round(decimals).asfreq("D").ffill()
    text = only_warning(data)
    assert "on Saturdays and Sundays" in text and "data.mask(data.diff() == 0)" in text
    assert_mended(7 / 5 * HALF_LIFE, data.mask(data.diff() == 0))


@pytest.mark.parametrize("distance", [-25, 200])
def test_a_far_first_value(distance):
    data = price(300) + distance * PHI ** np.arange(300)
    text = only_warning(data, dt=1)
    assert "2021-01-04" in text and "initialization='conditional'" in text
    assert_mended(HALF_LIFE, data, dt=1, initialization="conditional")


def test_nights_among_intraday_rows():
    bars = pd.timedelta_range("9.5h", periods=26, freq="15min")
    times = [day + bar for day in pd.bdate_range("2023-03-01", periods=20) for bar in bars]
    data = price(len(times)).set_axis(times)
    text = only_warning(data)
    assert "2023-03-02 09:30" in text and "dt=1" in text
    assert_mended(HALF_LIFE, data, dt=1)


def test_a_trend():
    time = np.arange(500.0)
    data = price() - time / 20
    assert "price trends down" in only_warning(data, dt=1)
    assert_mended(HALF_LIFE, data, time, dt=1)


@pytest.mark.slow
@pytest.mark.parametrize("initialization", ["stationary", "conditional"])
@pytest.mark.parametrize("seed", range(3))
def test_a_drift_is_named_and_a_random_walk_only_beside_an_open_interval(initialization, seed):
    data = np.cumsum(np.linspace(3.2, 2.8, 200) + np.random.default_rng(seed).standard_t(5, 200))
    results, (text,) = fit(data, initialization=initialization)
    assert "y trends up" in text
    if "random walk" in text:
        assert np.isinf(results.implied().loc["half_life", "upper"])


def test_jumps_that_pin_the_rate_down_leave_no_warning_of_a_random_walk():
    data = one_ouwvag(lam=0.01, alpha=0.1).simulate(range(200), rng=0)
    results, said = fit(data)
    assert 200 / results.compare_gaussian().loc["Gaussian", "half_life"] < 14 / np.log(2)
    assert np.isfinite(results.implied().loc["half_life", "upper"])
    assert not any("random walk" in text for text in said)


def test_each_warning_names_its_own_series():
    data = ouwvag(lam=0.2, a=8, alpha=[0.1, 0.1]).simulate(range(300), rng=0)
    data["y"] += 0.02 * np.arange(300)
    assert only_warning(data, reversion="separate").startswith("y trends up")


def test_noise():
    data = price(1000) + 1.5 * np.random.default_rng(1).normal(size=1000)
    assert "measurement_error=True" in only_warning(data, dt=1)
    assert_mended(HALF_LIFE, data, dt=1, measurement_error=True)


def test_noise_on_rows_that_are_close_together():
    rng = np.random.default_rng(0)
    times = np.repeat(np.arange(200.0), 2) + np.tile([0, 1e-3], 200)
    data = np.repeat(price(200).to_numpy(), 2) + 0.3 * rng.normal(size=400)
    assert "measurement_error=True" in only_warning(data, times=times)
    assert_mended(HALF_LIFE, data, times=times, measurement_error=True)


@pytest.mark.slow
def test_moves_that_fade_or_carry_on():
    fading = price(1500, 0.98) + 2 * price(1500, 0.6, seed=1)
    assert "transient='linear'" in only_warning(fading, dt=1)
    assert_mended(np.log(0.5) / np.log(0.98), fading, dt=1, transient="linear")
    carried_on = lfilter([1], [1, -0.5], price(1500) - 50)
    text = only_warning(carried_on)
    assert "carry on" in text and "measurement_error" not in text
    assert_mended(HALF_LIFE, carried_on, transient="linear")


def test_slight_noise_in_a_long_sample_gets_advice_and_no_warning():
    data = price(5000) + 0.35 * np.random.default_rng(1).normal(size=5000)
    results, said = fit(data, dt=1, model=LDOUP, driver=Gaussian())
    assert said == [] and "measurement_error=True" in results.summary().notes[0]


def test_coarse_rounding_is_not_taken_for_noise():
    assert fit((price(3000) / 2).round(), dt=1)[1] == []


def legs(share, rows=2000):
    """Of a spread that reverts. The second does this share of the adjusting."""
    walk, spread = np.cumsum(np.random.default_rng(2).standard_t(6, rows)), price(rows) - 50
    return pd.DataFrame({"x": walk + (1 - share) * spread, "z": walk - share * spread})


@pytest.mark.parametrize("share", [0, 0.25, 0.5])
def test_a_regressor_that_adjusts_names_coint_rank(share):
    data = legs(share)
    results, _ = fit(data["x"], data["z"], dt=1)
    assert ("coint_rank=1" in " ".join(results.summary().notes)) == (share > 0)


def test_a_combination_that_reverts_much_faster_names_coint_rank():
    results, _ = fit(legs(0.5, 400), dt=1, model=LDOUP, driver=Gaussian())
    assert "coint_rank=1" in " ".join(results.summary().notes)
    apart = pd.concat({"x": price(400), "z": price(400, seed=1)}, axis=1)
    results, _ = fit(apart, dt=1, model=LDOUP, driver=Gaussian())
    assert "coint_rank" not in " ".join(results.summary().notes)


def test_a_scale_regressor_far_from_zero():
    year = np.repeat([2020.0, 2021.0], 150)
    data = 50 + (price(300, 0.5) - 50) * (1 + 0.03 * (year - 2020))
    model = OUWVAG(data, dt=1, exog_scale=pd.Series(year, data.index, name="year"))
    with pytest.warns(FitWarning, match="year lies far from 0.*such as 2020"):
        model.fit_constrained({"scale.year.price": 0.03})
    assert fit(data, dt=1, exog_scale=year - 2020)[1] == []
