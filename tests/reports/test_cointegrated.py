"""What a fit with coint_rank says of itself."""

import numpy as np
import pandas as pd
import pytest
from cases import quiet_fit
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG, FitWarning
from sm_ldoup.drivers import Gaussian

SHOCKS = np.random.default_rng(3).standard_t(6, (4, 400))
WALK, OTHER_WALK = SHOCKS[:2].cumsum(axis=1)
SPREAD, OTHER_SPREAD = lfilter([1], [1, -0.8], SHOCKS[2:])


def model(*legs):
    data = pd.DataFrame(dict(zip("xyz", legs)))
    return LDOUP(data, driver=Gaussian(), coint_rank=1)


def notes(results):
    return " ".join(results.summary().notes)


@pytest.fixture(scope="module")
def results():
    data = pd.DataFrame({"x": 2 * WALK + SPREAD / 2, "y": WALK - SPREAD / 4})
    return quiet_fit(OUWVAG(data, coint_rank=1))


def test_the_summary_shows_the_spread_and_no_law_of_the_trend(results):
    assert "Warning" not in notes(results) and "coint_rank" not in notes(results)
    _, spread, trend = results.summary().tables[2].data
    assert float(spread[2]) == pytest.approx(results.spread.std(), rel=0.2)
    assert trend[:3] == ["trend", "", ""]


def test_describe_has_the_spread_alone(results):
    (name, row), spread = next(results.describe().iterrows()), results.spread
    assert name == "spread" and len(results.describe()) == 1
    assert row["last"] == pytest.approx(spread.iloc[-1])
    assert row["z"] == pytest.approx((spread.iloc[-1] - row["mean"]) / spread.std())
    assert row["reversion_pvalue"] == results.test_reversion()["pvalue"].item()


def test_residuals_are_the_legs_and_transforms_the_components(results):
    assert_allclose(results.fittedvalues, results.get_prediction().predicted_mean)
    assert list(results.resid) == ["x", "y"]
    assert list(results.pit) == list(results.scale) == ["spread", "trend"]
    assert list(results.test_uniformity().index) == ["spread", "trend"]


@pytest.mark.slow
def test_plots_show_the_legs_and_the_spread(results):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    panels = results.plot().axes
    assert [panel.get_title("left") for panel in panels] == ["x", "y", "spread"]
    assert_allclose(panels[2].lines[0].get_ydata(), results.spread)
    assert all(8 < len(panel.lines[1].get_ydata()) < 35 for panel in panels)  # 20 are expected
    residuals = results.plot_diagnostics("trend").axes[0].lines[0].get_ydata()
    assert residuals.std() == pytest.approx(1, abs=0.1)
    pyplot.close("all")


def test_the_gaussian_comparison_is_the_gaussian_fit():
    table = model(WALK + OTHER_WALK + SPREAD, WALK, OTHER_WALK).fit().compare_gaussian()
    assert_allclose(table.iloc[0], table.iloc[1], rtol=2e-3)


def test_random_walks_get_a_warning_and_open_intervals():
    with pytest.warns(FitWarning, match="x and y may not be cointegrated"):
        found = model(WALK, OTHER_WALK).fit()
    assert np.isinf(found.conf_int().loc["weight.y"]).all()


def test_a_first_series_that_is_no_part_of_the_spread():
    with pytest.warns(FitWarning, match="weight of x cannot be told from 0.*Put [yz] first"):
        model(OTHER_WALK, WALK + SPREAD, WALK).fit()
    said = notes(model(WALK + SPREAD, WALK, OTHER_WALK).fit())
    assert "Warning" not in said and "weight of z cannot be told from 0" in said


def test_a_mistyped_leg_is_named_before_the_weights():
    with pytest.warns(FitWarning) as caught:
        model(WALK + SPREAD + 200 * (np.arange(400) == 99), WALK).fit()
    first, second = (str(each.message) for each in caught)
    assert "spread is far from its neighbours at row 99" in first and "weights are open" in second


def test_series_that_each_revert_get_advice():
    assert "More than one combination" in notes(quiet_fit(model(SPREAD, OTHER_SPREAD)))
