import copy
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ouwvag, series, wvagou
from numpy.testing import assert_allclose, assert_array_equal

import sm_ldoup
from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPResults
from sm_ldoup.drivers import NIG

DAYS = pd.bdate_range("2020", periods=100)
MODELS = {
    "dates": lambda: OUWVAG(ouwvag().simulate(DAYS, rng=0)),
    "recovered": lambda: WVAGOU(wvagou().simulate(range(100), rng=0)),
    "array": lambda: OUWVAG(series().to_numpy().round(2), dt=0.5),
    "zone": lambda: OUWVAG(series(pd.date_range("2021", periods=300, tz="Europe/Paris").delete(4))),
    "periods": lambda: LDOUP(
        series(pd.period_range("2000", periods=300, freq="M")), driver=NIG("Y-OU")
    ),
    "holidays": lambda: OUWVAG(
        series(pd.bdate_range("2020", periods=100, freq="C", holidays=["2020-05-21"]))
    ),
    "formula": lambda: OUWVAG.from_formula(
        "x ~ C(date.dt.day_of_week)", series(DAYS).rename_axis("date").to_frame()
    ),
}
FIGURES = [0.66880293, 66.87757, 40.236336]
INTERVAL = [-0.15866255, -0.23979439, 0.73202537, 0.43052268]


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("sm_ldoup", "_restore")
        return sm_ldoup._restore


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_saved_fit_holds_plain_values_and_comes_back_whole(name):
    results = MODELS[name]().fit()
    loaded = PlainUnpickler(io.BytesIO(pickle.dumps(results))).load()
    assert type(loaded.model) is type(results.model) and str(loaded.summary()) == str(
        results.summary()
    )
    assert str(loaded.forecast(4)) == str(results.forecast(4))
    assert_array_equal(loaded.simulate(rng=0), results.simulate(rng=0))
    assert_array_equal(copy.deepcopy(loaded.model).fit().params, results.params)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_remove_data_keeps_the_summary_and_forecasts(name):
    model = MODELS[name]()
    results = model.fit()
    text, forecast, size = (
        str(results.summary()),
        str(results.forecast(4)),
        len(pickle.dumps(results)),
    )
    results.remove_data()
    loaded = pickle.loads(pickle.dumps(results))
    assert (str(loaded.summary()), str(loaded.forecast(4))) == (text, forecast)
    assert loaded.model.endog is None and len(pickle.dumps(loaded)) < size - 700
    assert model.loglike(results.params) == loaded.llf
    with pytest.raises(ValueError, match="remove_data"):
        loaded.resid  # noqa: B018


def test_a_file_of_format_1_still_opens():
    """The figures were printed by the version that saved the file."""
    results = LDOUPResults.load(Path(__file__).parents[1] / "data" / "results-format-1.pickle")
    future = pd.DataFrame({"t": [1.0], "season": ["b"]})
    assert results.fixed_params == ["mu.y"] and results.nobs == 99
    assert_allclose([results.params["lambda"], results.bse["a"], results.llf], FIGURES, rtol=1e-6)
    assert_allclose(results.get_forecast(exog=future).conf_int().iloc[0], INTERVAL, rtol=1e-6)
    assert results.model.loglike(results.params) == pytest.approx(results.llf, abs=1e-4)
    assert results.forecast(exog=future).index[0] == pd.Timestamp("2020-05-20")
    assert np.isfinite(results.pit).all(axis=None) and "beta.center(t).x" in str(results.summary())


def test_a_newer_format_is_refused():
    restore, (state,) = OUWVAG(series()).__reduce__()
    with pytest.raises(ValueError, match="Upgrade"):
        restore({**state, "format": 99})
