import csv
import io

import numpy as np
import pandas as pd
import pytest
from cases import ouwvag, series, truth, wvagou
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import Gaussian


@pytest.fixture(scope="module")
def results():
    return OUWVAG(ouwvag().simulate(pd.bdate_range("2020", periods=400), rng=0)).fit()


def named(name):
    return OUWVAG(series().rename(name)).fit()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["x", "a very long name " * 8])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_summary_fits_80_columns(name, scale):
    text = str(OUWVAG(series().rename(name) * scale).fit().summary())
    assert max(map(len, text.splitlines())) <= 80 and "nan" not in text


def test_summary_says_what_was_done(results):
    text = " ".join(str(results.summary()).split())
    for part in (
        "Covariance Type: opg",
        "Resolution: 0",
        "smoothed",
        f"{results.llf:.3f}",
        "P(uniform)",
        *results.param_names,
    ):
        assert part in text


def test_names_stay_text_in_every_format():
    assert "<b>" not in named("<b>").summary().as_html()
    assert "alpha.&lt;b&gt;" in named("<b>").summary().as_html()
    assert r"alpha.P\&L\_\%\textasciicircum{}" in named("P&L_%^").summary().as_latex()
    cells = [
        cell for row in csv.reader(io.StringIO(named('=A1,"').summary().as_csv())) for cell in row
    ]
    assert (
        "'=A1,\"" in cells and 'alpha.=A1,"' in cells and not any(c.startswith("=") for c in cells)
    )


def test_summary_col(results):
    text = str(summary_col([results, named("z")], stars=True, info_dict={"N": lambda r: r.nobs}))
    assert "x, y" in text and "Sigma.x.y" in text and f"{results.params['lambda']:.4f}" in text


@pytest.mark.parametrize("name", ["x", "10 Yr", "a-b:c&d=e,f"])
def test_t_and_wald_tests_take_any_name(name):
    results = named(name)
    z = (results.params[f"mu.{name}"] - 0.1) / results.bse[f"mu.{name}"]
    assert results.t_test(f"mu.{name} = 0.1").statistic.item() == pytest.approx(z)
    assert results.wald_test(f"mu.{name} = 0.1").statistic == pytest.approx(z**2)
    miss, cov = results.params.to_numpy()[:2] - [0.5, 0.3], results.cov_params(column=[0, 1])
    joint = results.wald_test(f"lambda = 0.5, alpha.{name} = 0.3")
    assert joint.pvalue == pytest.approx(stats.chi2.sf(miss @ np.linalg.solve(cov, miss), 2))
    assert_allclose(results.t_test(np.eye(5)).conf_int(), results.conf_int(method="wald"))


def test_a_fixed_parameter_cannot_be_tested():
    with pytest.raises(ValueError, match="fixed"):
        OUWVAG(series()).fit_constrained({"mu.x": 0}).t_test("mu.x = 0")


@pytest.mark.slow
@pytest.mark.parametrize(("cls", "process"), [(OUWVAG, ouwvag()), (WVAGOU, wvagou())])
def test_transforms_are_uniform_and_independent_under_the_model(cls, process):
    model = cls(process.simulate(np.cumsum(np.random.default_rng(0).uniform(0.5, 2, 3000)), rng=0))
    results = model.fix(truth(process, model.param_names))
    assert results.test_uniformity()["pvalue"].min() > 0.005
    assert results.test_serial_correlation("ljungbox").shape == (2, 2, 10)
    assert results.test_serial_correlation("boxpierce", squared=True)[:, 1, -1].min() > 0.005
    assert_allclose(results.pit, model.fix(results.params).pit, rtol=1e-9)


def test_the_tests_reject_a_wrong_model():
    x = series(range(2000), alpha=1.0)
    assert LDOUP(x, driver=Gaussian()).fit().test_uniformity()["pvalue"].iloc[0] < 1e-6
    assert OUWVAG(x).fix([0.1, 0.2, 0.15, 0.6, 1]).test_serial_correlation()[0, 1, -1] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("initialization", ["stationary", "conditional"])
def test_gaussian_comparison_matches_the_gaussian_driver(initialization):
    data = ouwvag().simulate(np.cumsum(np.tile([1, 3], 100)), rng=0)
    arguments = {"endog": data, "exog": np.arange(200.0), "initialization": initialization}
    row = OUWVAG(**arguments).fit().compare_gaussian().loc["Gaussian"]
    direct = LDOUP(**arguments, driver=Gaussian()).fit()
    assert_allclose(row[["llf", "aic", "bic"]], [direct.llf, direct.aic, direct.bic], atol=1e-3)


@pytest.mark.slow
def test_plots(results):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    panels = results.plot_diagnostics("y").axes
    x, density = panels[1].lines[0].get_data()
    assert len(panels) == 4 and panels[1].get_yscale() == "log"
    assert (density * np.diff(x)[0]).sum() == pytest.approx(1, abs=0.03)
    fan = results.plot_forecast(10, variable=1, levels=(0.9,)).axes[0]
    assert (
        fan.collections[0].get_paths()[0].vertices[:, 1].max()
        >= results.get_forecast(10).quantile(0.95)["y"].max() - 1e-9
    )
    named("$x_^$").plot_diagnostics().canvas.draw()
    pyplot.close("all")
