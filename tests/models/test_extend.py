import pickle

import numpy as np
import pandas as pd
import pytest
from cases import ouwvag, series, truth
from numpy.testing import assert_allclose, assert_array_equal

from sm_ldoup import OUWVAG

DAYS = pd.bdate_range("2020", periods=61).delete(50)  # the first new row follows a holiday
PARAMS = [0.5, 0.3, 0.15, 0.18, 1.0]


def dated():
    x = series(DAYS)
    return OUWVAG(x[:50]).fix(PARAMS), x[50:]


def with_holes():
    x = series(DAYS)
    x.iloc[[48, 49, 50, 55]] = np.nan
    return OUWVAG(x[:50]).fix(PARAMS), x[50:]


def array():
    x = series(range(60)).to_numpy()
    return OUWVAG(x[:50]).fix(PARAMS), x[50:]


def pair():
    data = ouwvag().simulate(DAYS, rng=0)
    model = OUWVAG(data[:50], dt=1)
    return model.fix(truth(ouwvag(), model.param_names)), data[50:]


def formula():
    data = series(DAYS).rename_axis("date").to_frame()
    model = OUWVAG.from_formula("x ~ center(date.dt.day_of_week)", data[:50])
    return model.fix([*PARAMS, 0.1]), data[50:]


CASES = [dated, with_holes, array, pair, formula]


def assert_covers_the_end(found, whole, rows):
    assert found.nobs == len(found.endog) == rows
    for name in ("fittedvalues", "resid", "pit", "llf_obs"):
        assert_allclose(getattr(found, name), getattr(whole, name)[-rows:], atol=1e-4)
    assert_allclose(found.predict(), found.fittedvalues)
    assert found.llf == pytest.approx(whole.llf_obs[-rows:].sum(), abs=1e-3)
    ours, theirs = found.get_forecast(3), whole.get_forecast(3)
    assert_allclose(ours.predicted_mean, theirs.predicted_mean)
    assert_allclose(ours.se_mean, theirs.se_mean)
    assert list(ours.row_labels) == list(theirs.row_labels)


@pytest.mark.slow
@pytest.mark.parametrize("removed", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_extend_is_the_end_of_append(case, removed):
    results, new = case()
    whole = results.append(new)
    rows = whole.nobs - results.nobs
    if removed:
        results.remove_data()
    found = pickle.loads(pickle.dumps(results.extend(new)))
    assert_covers_the_end(found, whole, rows)
    assert len(found.simulate(rng=0)) == rows


def test_rows_can_come_one_at_a_time():
    found, new = dated()
    results = found
    for row in range(3):
        found = found.extend(new[row : row + 1])
        assert_covers_the_end(found, results.append(new[: row + 1]), 1)
    assert "No. Observations: 1 " in " ".join(str(found.summary()).split())
    assert_covers_the_end(found.append(new[3:]), results.append(new), 8)


def test_positions_start_at_the_first_new_row():
    results, new = dated()
    found = results.extend(new)
    assert list(found.predict(0, 1).index) == list(new.index[:2])
    assert_array_equal(found.predict(10, 11), found.forecast(2))
    assert_array_equal(
        found.simulate(rng=0), results.simulate(times=new.index, anchor="end", rng=0)
    )
    assert len(found.apply(new).resid) == 10
    found.remove_data()
    assert_array_equal(found.predict(10, 11), found.forecast(2))


def test_earlier_rows_and_a_refit_are_refused():
    results, new = dated()
    with pytest.raises(ValueError, match="not after"):
        results.extend(series(DAYS)[45:])
    with pytest.raises(ValueError, match="append"):
        results.extend(new, fit_kwargs={"maxiter": 5})
    results.remove_data()
    with pytest.raises(ValueError, match="extend"):
        results.append(new)


def test_a_refit_keeps_the_covariance_unless_given_another():
    x = series(range(120))
    results = OUWVAG(x[:100]).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
    assert "HAC, 2 lags" in str(results.append(x[100:], refit=True).summary())
    assert results.apply(x, refit=True, fit_kwargs={"cov_type": "opg"}).cov_type == "opg"
