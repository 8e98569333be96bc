"""`describe`, `plot`, and what the summary shows first or leaves out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import ouwvag, quiet_fit, series
from numpy.testing import assert_allclose
from scaled import clustered

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian


@pytest.fixture(scope="module")
def pair():
    data = ouwvag().simulate(pd.bdate_range("2020", periods=200), rng=0)
    return LDOUP(data, driver=Gaussian(), reversion="separate").fit(), data


@pytest.fixture
def pyplot():
    module = pytest.importorskip("matplotlib.pyplot")
    yield module
    module.close("all")


def test_describe_agrees_with_the_other_members(pair):
    results, data = pair
    table, implied = results.describe(0.1), results.implied(0.1)
    assert_allclose(table.filter(like="half_life"), implied.filter(like="half_life", axis=0))
    assert_allclose(table["mean"], implied["estimate"].filter(like="mean."))
    assert_allclose(table["reversion_pvalue"], results.test_reversion()["pvalue"])
    assert_allclose(table["z"], (data.iloc[-1] - table["mean"]) / data.std())
    assert table["last"].equals(data.iloc[-1]) and list(table["nobs"]) == [200, 200]


def test_descriptions_stack_into_a_screen(pair):
    screen = pd.concat([pair[0].describe(), OUWVAG(series().rename("z")).fit().describe()])
    assert list(screen.index) == ["x", "y", "z"] and screen.notna().all(axis=None)
    assert screen["converged"].dtype == bool and screen["nobs"].dtype.kind == "i"


def test_describe_is_about_the_regressors_part():
    season = np.sin(np.arange(300) / 7)
    data = series() + 5 * season
    results = OUWVAG(data, season).fit()
    row, part = results.describe().iloc[0], results.params.iloc[-1] * season
    assert row["mean"] == pytest.approx(results.implied().loc["mean.x", "estimate"] + part[-1])
    assert row["z"] == pytest.approx((row["last"] - row["mean"]) / (data - part).std())


def test_describe_outlives_the_data_and_follows_new_rows():
    results = clustered()
    table = results.describe()
    assert table["scale"].item() == results.scale.iloc[-1].item() != 1
    sd = ((table["last"] - table["mean"]) / table["z"]).item()
    results.remove_data()
    loaded = pickle.loads(pickle.dumps(results))
    pd.testing.assert_frame_equal(loaded.describe(), table)
    row = loaded.extend(pd.DataFrame({"x": [3.0]}, [60])).describe().loc["x"]
    assert row["z"] == pytest.approx((3 - row["mean"]) / sd) and row["nobs"] == 1


def test_plot_marks_the_rows_outside_the_one_step_band(pair, pyplot):
    results, data = pair
    limits = results.get_prediction().conf_int(alpha=0.1)
    for name, panel in zip(data, results.plot(alpha=0.1).axes, strict=True):
        outside = ~data[name].between(limits[f"lower {name}"], limits[f"upper {name}"])
        assert_allclose(panel.lines[0].get_ydata(), data[name])
        assert_allclose(panel.lines[1].get_ydata(), data[name][1:][outside[1:]])
    figure, ax = pyplot.subplots()
    assert results.plot("y", ax=ax) is figure and ax.get_title("left") == "y"
    with pytest.raises(ValueError, match="variable="):
        results.plot(ax=ax)


def test_one_new_row_has_a_plot_and_no_diagnostics(pyplot):
    data = series(range(101))
    extended = OUWVAG(data[:100]).fit().extend(data[100:])
    assert extended.plot().axes[0].lines[0].get_ydata().tolist() == [data.iloc[-1]]
    with pytest.raises(ValueError, match="at least 5 rows.*append"):
        extended.plot_diagnostics()


def column(table, heading):
    headings, *rows = table.data
    return {row[0]: row[headings.index(heading)] for row in rows}


@pytest.mark.parametrize("level", [52.3416, -1.7e6])
def test_a_narrow_interval_about_a_large_mean_shows_its_width(level):
    results = OUWVAG(level + 2e-4 * series()).fit()
    limits, table = results.implied().loc["mean.x"], results.summary().tables[3]
    shown = [float(column(table, heading)["mean.x"]) for heading in ("implied", "[0.025", "0.975]")]
    assert_allclose(shown, limits, rtol=0, atol=(limits.upper - limits.lower) / 10)
    assert max(map(len, str(results.summary()).splitlines())) <= 80


def test_what_is_not_identified_shows_no_standard_error():
    results = quiet_fit(OUWVAG(series(), volatility="clustered"))
    results = results.model.fit_constrained({"vol.slow.x": 0})
    errors = column(results.summary().tables[1], "std err")
    assert errors["vol.slow_half_life.x"] == "n/a"
    assert float(errors["lambda"]) == pytest.approx(results.bse["lambda"], rel=1e-3)
    assert np.isnan(results.summary2().tables[1].loc["vol.slow_half_life.x", "Std.Err."])


def test_action_comes_first_among_the_notes_and_method_last():
    data = series(pd.bdate_range("2020", periods=300)).round(2) + 0.02 * np.arange(300)
    warning, advice, *_, method = quiet_fit(OUWVAG(data)).summary().notes
    assert warning.startswith("[1] Warning: x trends up") and "dt=1" in advice
    assert "Method: " in method and "rounding" in method


def test_the_summary_of_a_filtered_mean():
    noisy = series(lam=0.1, alpha=0.05) + 0.1 * np.random.default_rng(0).normal(size=300)
    text = " ".join(str(quiet_fit(OUWVAG(noisy, measurement_error=True)).summary()).split())
    assert "quasi-maximum" in text and "Measurement error: estimated" in text
    exact = quiet_fit(LDOUP(noisy, driver=Gaussian(), measurement_error=0.1))
    text = " ".join(str(exact.summary()).split())
    assert "quasi" not in text and "Measurement error: known" in text
    plain = quiet_fit(LDOUP(series(), driver=Gaussian(), transient="spikes"))
    text = " ".join(str(plain.summary()).split())
    assert "transient='none' may do" in text and "are approximate" in text


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"measurement_error": 0.2}, {"transient": "spikes"}])
def test_the_diagnostics_of_a_filtered_mean(options, pyplot):
    times = np.cumsum(np.random.default_rng(0).exponential(size=300))
    noisy = series(lam=0.1, alpha=0.05) + 0.2 * np.random.default_rng(0).normal(size=300)
    results = quiet_fit(OUWVAG(noisy.set_axis(times), **options))
    prediction, (trace, density, *_) = results.get_prediction(), results.plot_diagnostics().axes
    assert_allclose(results.fittedvalues, prediction.predicted_mean)
    assert_allclose(trace.lines[0].get_ydata(), (results.resid / prediction.se_mean).iloc[1:])
    x, heights = density.lines[0].get_data()
    assert heights.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.03)
