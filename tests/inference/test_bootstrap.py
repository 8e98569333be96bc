import joblib
import numpy as np
import pytest
from cases import one_wvagou, ouwvag, series
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_limits

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning
from sm_ldoup.drivers import Gaussian
from sm_ldoup.estimation.estimator import Estimator


@pytest.fixture(scope="module")
def results():
    return OUWVAG(series(range(800), alpha=0.5)).fit()


@pytest.mark.slow
def test_bootstrap_agrees_with_the_standard_errors(results, capsys):
    boot = results.bootstrap(60, rng=0)
    assert capsys.readouterr() == ("", "") and boot.n_failed == 0
    assert_allclose(boot.bse, results.bse, rtol=0.35)
    assert_allclose(boot.conf_int(0.1), np.quantile(boot.params, [0.05, 0.95], axis=0).T)
    corrected, logs = boot.conf_int(method="corrected"), np.log(boot.params["lambda"])
    assert corrected.loc["mu.x"].mean() == pytest.approx((boot.estimate - boot.bias)["mu.x"])
    centre = 2 * np.log(boot.estimate["lambda"]) - logs.mean()
    assert_allclose(
        np.log(corrected.loc["lambda"]), centre + logs.std() * np.array([-2, 2]), atol=1e-3
    )
    assert (boot.bias.abs() < 0.6 * results.bse).all()


@pytest.mark.slow
def test_a_seed_gives_the_same_answer_for_any_n_jobs():
    results = OUWVAG(ouwvag().simulate(range(1000), rng=0)).fit()
    with threadpool_limits(2):
        serial, parallel = (
            results.bootstrap(4, rng=1, n_jobs=n, progress=False).params for n in (1, 2)
        )
    assert_frame_equal(serial, parallel, check_exact=True)
    assert not serial.equals(results.bootstrap(4, rng=2, progress=False).params)


@pytest.mark.slow
def test_the_same_call_runs_on_a_local_dask_cluster(results):
    distributed = pytest.importorskip("distributed")
    expected = results.bootstrap(4, rng=1, progress=False).params
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.Client(**options) as client,
        joblib.parallel_config("dask"),
        distributed.get_task_stream(client) as stream,
    ):
        assert_frame_equal(results.bootstrap(4, rng=1, progress=False).params, expected)
    assert stream.data


def test_failed_refits_are_counted(results, monkeypatch):
    estimate, calls = Estimator.estimate, iter(range(99))

    def flaky(*args):
        if next(calls) == 1:
            raise ValueError("No luck.")
        return estimate(*args)

    monkeypatch.setattr(Estimator, "estimate", flaky)
    with pytest.warns(FitWarning, match="1 of 3.*No luck"):
        boot = results.bootstrap(3, rng=0, progress=False)
    assert boot.failures == {1: "No luck."} and list(boot.params.index) == [0, 2]


def test_fixed_and_recovered_parameters_stay_put():
    held = OUWVAG(series(), initialization="conditional").fit_constrained({"mu.x": 0.1})
    assert (held.bootstrap(3, rng=0, progress=False).params["mu.x"] == 0.1).all()
    exact = WVAGOU(one_wvagou(alpha=1.0).simulate(range(300), rng=0)).fit()
    assert_allclose(exact.bootstrap(3, rng=0, progress=False).params["lambda"], 0.5, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("initialization", ["stationary", "conditional"])
def test_the_samples_follow_a_moving_scale(initialization):
    options = {"driver": Gaussian(), "volatility": "clustered", "initialization": initialization}
    options["exog_scale"] = np.resize([0, 0, 1], 1000)
    held = {"vol.slow.x": 0, "vol.fast_half_life.x": 3, "vol.slow_half_life.x": 30}
    truth = LDOUP(series(range(1000)), **options).fix([0.3, 0.2, 1, 0.5, 0.7, 0, 3, 30, -0.5])
    results = LDOUP(truth.simulate(rng=0), **options).fit_constrained(held)
    boot, names = results.bootstrap(8, rng=0), ["scale.x1.x", "vol.fast.x"]
    assert (results.tvalues[names] > 5).all() and boot.n_failed == 0
    assert (boot.bias.abs() < 1.5 * results.bse)[names].all()
    assert boot.conf_int(1e-6, "corrected").loc["vol.fast.x"].tolist() == [0, 1]
    with pytest.raises(ValueError, match="two refits"):
        results.bootstrap(1, rng=0).conf_int(method="corrected")
