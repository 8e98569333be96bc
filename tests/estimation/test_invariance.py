"""The units, the level and the sign of the data do not change a fit, whatever its options."""

import numpy as np
import pandas as pd
import pytest
from cases import quiet_fit
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.inputs.resolution import read_precision

ROWS = 300
#: A factor and an offset.
CHANGES = [(100, 0), (1e-3, 7), (-1, 0)]


def rough(seed):
    """Clustered shocks, spikes and a little noise."""
    rng = np.random.default_rng(seed)
    scale = np.exp(lfilter([0.15], [1, -0.9], rng.normal(size=ROWS)))
    slow = lfilter([1], [1, -0.9], scale * rng.standard_t(5, ROWS))
    spikes = lfilter([8], [1, -0.4], rng.exponential(size=ROWS) * (rng.random(ROWS) < 0.04))
    return slow + spikes + 0.3 * rng.normal(size=ROWS)


def one(seed):
    return pd.Series(rough(seed))


def two(seed):
    return pd.DataFrame({"x": rough(seed), "y": rough(seed + 100) + 0.5 * rough(seed)})


def with_blanks(seed):
    return two(seed).assign(y=lambda data: data["y"].mask(data.index % 5 == 2))


def legs(seed):
    walk = np.random.default_rng(seed).standard_t(5, ROWS).cumsum() * 2
    return pd.DataFrame({"x": walk + rough(seed + 100), "y": walk})


SEASON = np.sin(np.arange(ROWS) / 3)
DESIGNS = {
    "plain": (one, OUWVAG, {}),
    "WVAGOU": (one, WVAGOU, {}),
    "NIG": (one, LDOUP, {"driver": NIG()}),
    "regressors": (one, OUWVAG, {"exog": SEASON, "exog_scale": SEASON}),
    "clustered": (one, OUWVAG, {"volatility": "clustered"}),
    "robust": (one, OUWVAG, {"volatility": "robust"}),
    "linear": (one, OUWVAG, {"transient": "linear"}),
    "noise": (one, OUWVAG, {"measurement_error": True, "initialization": "conditional"}),
    "spikes": (one, OUWVAG, {"transient": "spikes"}),
    "clustered spikes": (one, OUWVAG, {"transient": "spikes", "volatility": "clustered"}),
    "robust spikes": (one, LDOUP, {"driver": NIG(), "transient": "spikes", "volatility": "robust"}),
    "separate": (two, OUWVAG, {"reversion": "separate"}),
    "blanks": (with_blanks, LDOUP, {"driver": Gaussian(), "missing": "keep"}),
    "spread": (legs, OUWVAG, {"coint_rank": 1, "drift": True}),
}


def discrepancies(design, seed):
    """For each change, in the log-likelihood and in the log of each half-life."""
    make, model, options = DESIGNS[design]
    data = make(seed)
    first = quiet_fit(model(data, **options))
    conditional = first.model.initialization == "conditional"
    values = np.count_nonzero(data.notna()[1:] if conditional else data.notna())
    for factor, offset in CHANGES:
        other = quiet_fit(model(factor * data + offset, **options))
        llf = other.llf + values * np.log(abs(factor)) - first.llf
        yield abs(llf), np.abs(np.log(other.half_life / first.half_life)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed, design", [*enumerate(DESIGNS), (107, "spikes"), (110, "clustered spikes")]
)
def test_a_fit_is_the_same_in_other_units_at_another_level_and_upside_down(seed, design):
    for llf, half_life in discrepancies(design, seed):
        assert llf < 0.05 and half_life < 0.02


@pytest.mark.parametrize("factor", [1, 100, 1 / np.log(10)])
@pytest.mark.parametrize("sign, offset", [(1, 0), (-1, 0), (1, 1000), (-1, 3)])
def test_the_tick_of_a_log_price_is_found_at_any_sign_and_level(factor, sign, offset):
    prices = np.round(4 * np.exp(0.02 * rough(0)), 2)
    values = sign * factor * np.log(prices) + offset
    found = read_precision("auto", values[:, None]).resolution.item()
    assert found == pytest.approx(factor * 0.01 / np.median(prices), rel=1e-3)
