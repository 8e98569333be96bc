"""Shifts in level, wrong errors, noise on few rows and other units are each named."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian

DAYS = pd.bdate_range("2022-01-03", periods=500)


def reverting(seed, phi=0.9):
    return pd.Series(lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=500)), DAYS)


def gaussian(data, **options):
    return LDOUP(data, driver=Gaussian(), dt=1, **options)


def said(action):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        result = action()
    return result, " ".join(str(each.message) for each in shown)


@pytest.mark.parametrize("rows", [[300], [150, 350]])
def test_a_shift_in_level_is_named_and_its_remedy_works(rows):
    steps = pd.DataFrame({f"from {row}": np.arange(500) >= row for row in rows}, DAYS).astype(float)
    prices = 100 + reverting(1) - 25 * steps.sum(axis=1)
    _, text = said(OUWVAG(prices, dt=1).fit)
    assert "shifts at" in text and all(str(DAYS[row].date()) in text for row in rows)
    assert "longer sample" not in text
    unshifted = OUWVAG(reverting(1), steps, dt=1).fit()
    mended, text = said(OUWVAG(prices, steps, dt=1).fit)
    assert not text and mended.half_life == pytest.approx(unshifted.half_life, rel=0.01)


def test_a_shift_in_one_leg_of_a_spread_is_named():
    walk = reverting(2, phi=1)
    legs = pd.DataFrame({"x": walk + reverting(3, 0.8) + 40 * (np.arange(500) >= 300), "y": walk})
    assert f"x shifts at row {DAYS[300].date()}" in said(gaussian(legs, coint_rank=1).fit)[1]


@pytest.mark.parametrize("phi", [0.9, 1])
def test_a_jump_of_the_process_is_no_shift(phi):
    shocks = np.random.default_rng(4).normal(size=500) + 30 * (np.arange(500) == 300)
    assert "shifts at" not in said(gaussian(lfilter([1], [1, -phi], shocks)).fit)[1]


@pytest.mark.parametrize("given, named", [(64.0, True), (8.0, False)])
def test_known_errors_larger_than_the_scatter_are_named(given, named):
    values = 10 * reverting(2, 0.95) + 8 * reverting(3, 0)
    assert ("too large" in said(gaussian(values, measurement_error=given).fit)[1]) == named


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.3])
def test_noise_on_few_uneven_rows_is_named_when_allowing_for_it_gains_much(noise):
    gains, named = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        gaps, path = np.ceil(rng.exponential(22, 130)), rng.normal(size=130)
        for row, phi in enumerate(0.5 ** (gaps[1:] / 100), 1):
            path[row] = phi * path[row - 1] + np.sqrt(1 - phi**2) * path[row]
        values, times = path + noise * rng.normal(size=130), gaps.cumsum()
        plain, text = said(OUWVAG(values, times=times).fit)
        noisy, _ = said(OUWVAG(values, times=times, measurement_error=True).fit)
        gains.append(noisy.llf - plain.llf)
        named.append("measurement_error" in text)
    assert all(told for told, gain in zip(named, gains) if gain > 6)
    assert any(named) == bool(noise)


@pytest.mark.parametrize("call", ["apply", "append", "extend", "backtest"])
@pytest.mark.parametrize("keeps_data", [True, False])
def test_new_rows_in_other_units_draw_a_warning(call, keeps_data):
    logs = np.log(80) + 0.02 * reverting(2)
    results = gaussian(logs[:300]).fit()
    if not keeps_data and call != "append":
        results.remove_data()
    take = getattr(results.trading_rule(0.002) if call == "backtest" else results, call)
    assert "same units" in said(lambda: take(np.exp(logs[300:])))[1]
    assert "same units" not in said(lambda: take(logs[300:]))[1]


def test_exp_of_what_is_no_log_is_refused():
    results = gaussian(1000 + reverting(0)).fit()
    for call in (results.forecast, results.get_forecast, results.simulate):
        with pytest.raises(ValueError, match="natural logs"):
            call(2, transform="exp")
