import copy
import csv
import io

import numpy as np
import pandas as pd
import pytest
from cases import series
from numpy.testing import assert_allclose
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.forecasting.stl import STLForecast

from sm_ldoup import OUWVAG

NAME = "=<i>_%\r\n\x1b"
FORMATS = ["as_text", "as_html", "as_latex", "as_csv"]


@pytest.fixture(scope="module")
def results():
    return OUWVAG(series().rename(NAME)).fit()


def cells(text):
    return [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]


def test_a_name_stays_text_in_each_table_on_its_own(results):
    for table in results.summary().tables[:3]:
        assert "<i>" not in table._repr_html_() and "=&lt;i&gt;_%" in table.as_html()
        assert r"=\textless{}i\textgreater{}\_\%" in table._repr_latex_()
        assert r"=<i>_%\r\n\x1b" in str(table) and "\x1b" not in table.as_latex_tabular()
        found = cells(table.as_csv())
        assert any(NAME in cell for cell in found) and not any(c.startswith("=") for c in found)


@pytest.mark.parametrize("form", FORMATS)
def test_edits_are_rendered(results, form):
    summary = copy.deepcopy(results.summary())
    header, estimates, *_ = summary.tables
    estimates.title, estimates[1][0].data = "Estimates", "speed"
    estimates.pop(2)
    estimates.append(["own row", 77])
    header.extend_right(SimpleTable([["margin"]] * len(header)))
    del summary.tables[2:]
    summary.tables.insert(0, SimpleTable([[1 / 3]], ["Share"], ["Desk"], data_fmts=["%.2f"]))
    summary.notes.clear()
    summary.add_extra_txt(["Checked."])
    text = getattr(summary, form)()
    for part in ("Estimates", "speed", "own row", "77", "margin", "0.33", "Checked."):
        assert part in text
    for part in ("lambda", "alpha.", "stat. sd", "0.33333"):
        assert part not in text
    assert text.index("Desk") < text.index("OUWVAG")


def test_summary2_holds_numbers_and_keeps_names_as_text(results):
    summary = results.summary2(alpha=0.1, float_format="%.2f")
    expected = np.column_stack([results.params, results.bse, results.conf_int(0.1)])
    assert_allclose(summary.tables[1][["Coef.", "Std.Err.", "[0.05", "0.95]"]], expected)
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert f"{results.params['lambda']:.2f}" in text and f"{results.llf:.3f}" in text
    assert "<i>" not in summary.as_html() + summary.as_latex()
    assert "\x1b" not in summary.as_text()


@pytest.mark.filterwarnings("ignore:The residuals of y")  # STL leaves them correlated
@pytest.mark.parametrize("labelled", [True, False])
def test_stl_forecast_adds_the_season_and_its_own_table(labelled):
    x = series(pd.bdate_range("2020", periods=200)) + np.resize([2, 0, -1, 0, -1], 200)
    fit = STLForecast(x if labelled else x.to_numpy(), OUWVAG, period=5).fit()
    season = np.asarray(fit.result.seasonal)[-5:]
    assert_allclose(fit.forecast(5), fit.model_result.forecast(5) + season)
    prediction = fit.get_prediction(200, 204)
    assert_allclose(prediction.predicted_mean, fit.forecast(5))
    assert_allclose(prediction.se_mean, fit.model_result.get_forecast(5).se_mean)
    for form in FORMATS:
        text = getattr(fit.summary(), form)()
        assert "STL Decomposition and OUWVAG" in text and "Trend Length" in text
