import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag, quiet_fit, series, truth, wvagou
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPProcess, OUWVAGProcess
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.inference.intervals.autoregression import CELLS, statistic

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning", "error::RuntimeWarning")

RELEASED = Path(__file__).parents[1] / "data" / "format-1"
ROWS = 500
TREND = pd.DataFrame({"t": np.linspace(0, 1, ROWS)})


def daily(half_lives, shape=1.5):
    lam = half_lives * np.log(2) / ROWS
    return one_ouwvag(lam=lam, alpha=lam / shape, mu=0.25 / np.sqrt(lam), Sigma=1.0)


def gaussian(lam):
    return LDOUPProcess(Gaussian(), {"Sigma": 1.0}, lam=lam, eta=0, names=["x"])


def sample(process, seed=0, rows=ROWS):
    return process.simulate(range(rows), rng=seed)


def words(summary):
    return " ".join(str(summary).split())


def table(results, alpha=0.05):
    """The parameters and the implied quantities together."""
    columns = np.column_stack([results.params, results.conf_int(alpha)])
    implied = results.implied(alpha)
    return pd.concat([pd.DataFrame(columns, results.param_names, implied.columns), implied])


@pytest.fixture(scope="module")
def walk():
    return OUWVAG(sample(daily(3))).fit()


@pytest.fixture(scope="module")
def pair():
    return OUWVAG(sample(ouwvag(a=3, alpha=[0.2, 0.3]))).fit()


# The statistic


def simulated_statistic(rate, series, columns, rows=400, samples=4000):
    """Least squares' t statistic, by brute force. Every series has a variance of 1 a step."""
    rng, decay = np.random.default_rng(0), np.exp(-rate / rows)
    shocks = rng.standard_normal((rows, samples, series))
    x = np.zeros_like(shocks)
    if rate:
        x[0] = rng.standard_normal((samples, series)) / np.sqrt(1 - decay**2)
    for row in range(1, rows):
        x[row] = decay * x[row - 1] + shocks[row - 1]
    basis = np.linalg.qr(np.vander(np.linspace(0, 1, rows), columns))[0]
    x -= np.tensordot(basis, np.tensordot(basis.T, x, 1), 1)
    return -(x * shocks).sum(axis=(0, 2)) / np.sqrt((x**2).sum(axis=(0, 2)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "series", "columns"),
    [(0, 1, 1), (0, 1, 2), (0, 1, 0), (6, 1, 1), (6, 1, 0), (3, 2, 1), (12, 1, 2), (40, 1, 1)],
)
def test_the_statistic_has_its_simulated_moments(rate, series, columns):
    trends = np.linspace(0, 1, CELLS)[:, None][:, : max(columns - 1, 0)]
    mean, sd = statistic(series, trends, mean=columns > 0).at(np.array([rate]))
    simulated = simulated_statistic(rate, series, columns)
    assert_allclose([mean[0], sd[0]], [simulated.mean(), simulated.std()], atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("trend", [False, True])
def test_a_gaussian_fit_excludes_a_random_walk_when_dickey_and_fuller_do(trend):
    """Their 5% points are -2.86 with a mean and -3.41 with a trend."""
    process = gaussian(0.03)
    point, seen = (3.41 if trend else 2.86), set()
    for seed in range(25):
        x = sample(process, seed)
        model = LDOUP(x, TREND if trend else None, driver=Gaussian(), initialization="conditional")
        results = model.fit(cov_type="hessian")
        t = results.tvalues["lambda"]
        if abs(t - point) > 0.1:
            assert (results.conf_int(0.1).loc["lambda", 0] > 0) == (t > point)
            seen.add(t > point)
    assert seen == {False, True}


# Coverage


@pytest.mark.slow
def test_intervals_cover_on_few_half_lives_where_wald_does_not():
    process, hits, wald_hits = daily(7), [], []
    step = process.moments(1.0, 0.0)
    implied = [process.half_life, process.moments().mean[0], process.moments().variance[0] ** 0.5]
    implied += [step.variance[0] ** 0.5, step.skewness[0], step.excess_kurtosis[0]]
    for seed in range(60):
        results = OUWVAG(sample(process, seed)).fit()
        rows, wald = table(results), results.conf_int(method="wald")
        params = truth(process, results.param_names)
        hits.append(pd.Series([*params, *implied], rows.index).between(rows.lower, rows.upper))
        wald_hits.append(pd.Series(params, wald.index).between(wald[0], wald[1]))
    assert pd.DataFrame(hits).mean().min() >= 0.86
    assert pd.DataFrame(wald_hits).mean()["Sigma.x.x"] < 0.8


def test_a_known_mean_takes_most_of_the_bias_out():
    x = sample(gaussian(0.05))

    def shift(results):
        centre = results.conf_int(0.5).loc["lambda"].mean()
        return (results.params["lambda"] - centre) / results.bse["lambda"]

    model = LDOUP(x, driver=Gaussian())
    assert 0.3 < shift(model.fit()) < 0.55
    assert 0.03 < shift(model.fit_constrained({"eta.x": 0})) < 0.2


# Limits


def test_wald_is_the_estimate_and_its_error(pair):
    margins = np.outer(pair.bse, [-1, 1]) * stats.norm.isf(0.05)
    assert_allclose(pair.conf_int(0.1, method="wald"), pair.params.to_numpy()[:, None] + margins)


def test_long_samples_get_walds_intervals():
    results = OUWVAG(series(range(40_000))).fit()
    difference = (results.conf_int() - results.conf_int(method="wald")).div(results.bse, axis=0)
    assert difference.abs().max().max() < 0.1


def test_a_random_walk_leaves_the_long_run_open_and_one_step_closed(walk):
    rows = table(walk)
    assert rows.lower["lambda"] == 0 and rows.lower["Sigma.x.x"] > 0
    assert np.isinf(rows.upper[["half_life", "sd.x", "mean.x", "Sigma.x.x"]]).all()
    assert rows.lower["mean.x"] == -np.inf
    assert rows.upper["step_sd.x"] / rows.lower["step_sd.x"] < 1.25
    assert "A random walk cannot be excluded with 95% confidence" in words(walk.summary())
    assert walk.conf_int(method="wald").loc["Sigma.x.x", 0] < rows.lower["Sigma.x.x"]


def test_white_noise_leaves_lambda_open():
    results = OUWVAG(np.random.default_rng(0).standard_t(5, 300)).fit()
    assert results.conf_int()[0, 1] == np.inf and results.implied().lower["half_life"] == 0
    assert "White noise cannot be excluded" in words(results.summary())


def test_implied_is_what_the_process_says(pair):
    process, implied = pair.process, pair.implied()
    stationary, step = process.moments(), process.moments(1.0, [0, 0])
    expected = {"half_life": process.half_life}
    for name, values in {
        "mean": stationary.mean,
        "sd": stationary.variance**0.5,
        "step_sd": step.variance**0.5,
        "step_skew": step.skewness,
        "step_kurtosis": step.excess_kurtosis,
    }.items():
        expected |= {f"{name}.x": values[0], f"{name}.y": values[1]}
    expected["step_corr.x.y"] = step.covariance[0, 1] / step.variance.prod() ** 0.5
    assert list(implied.index) == list(expected)
    assert_allclose(implied.estimate, list(expected.values()))
    limits = np.log(2) / pair.conf_int().loc["lambda"]
    assert_allclose(implied.loc["half_life", ["upper", "lower"]], limits)


def test_the_limits_of_a_mean_follow_from_the_covariance(pair):
    """It is eta + mu."""
    error = np.sqrt(pair.cov_params().loc[["eta.x", "mu.x"], ["eta.x", "mu.x"]].sum().sum())
    mean = pair.implied().loc["mean.x"]
    assert mean.upper - mean.lower == pytest.approx(2 * 1.96 * error, rel=0.02)


@pytest.mark.parametrize(("scale", "shift", "dt"), [(1e-7, 0, 1), (1e7, 1e10, 1), (1, 0, 1 / 252)])
def test_limits_follow_the_units(scale, shift, dt):
    x = sample(daily(40))
    plain, other = OUWVAG(x).fit().implied(), OUWVAG(shift + scale * x, dt=dt).fit().implied()
    other.loc["mean.x"] -= shift
    other.loc[["mean.x", "sd.x", "step_sd.x"]] /= scale
    other.loc["half_life"] /= dt
    assert_allclose(other, plain, rtol=5e-3)


def test_the_mean_at_a_cusp_leaves_the_error_of_a_step_alone(monkeypatch):
    def widths():
        fits = [OUWVAG(sample(daily(3, shape=0.55), seed)).fit() for seed in range(4)]
        rows = pd.DataFrame([results.implied().loc["step_sd.x"] for results in fits])
        return np.log(rows.upper / rows.lower), np.array([fit.params["lambda"] for fit in fits])

    at_mean, rates = widths()
    monkeypatch.setattr("sm_ldoup.estimation.estimator.posterior_mean", lambda *_: None)
    at_peak, peaks = widths()
    assert np.abs(rates / peaks - 1).max() > 0.05
    assert_allclose(at_mean, at_peak, rtol=0.05)


def test_a_trend_has_no_limits_beside_a_random_walk_and_noise_keeps_walds():
    exog = TREND.assign(noise=np.random.default_rng(0).normal(size=ROWS))
    results = OUWVAG(sample(daily(3)), exog).fit()
    limits, wald = results.conf_int(), results.conf_int(method="wald")
    assert list(limits.loc["beta.t.x"]) == [-np.inf, np.inf]
    error = results.bse["beta.noise.x"]
    assert_allclose(limits.loc["beta.noise.x"], wald.loc["beta.noise.x"], atol=0.1 * error)


def test_a_diffusion_widens_what_trades_off_against_it():
    results = WVAGOU(sample(one_wvagou(alpha=0.9, diffusion=0.02))).fit()
    limits, name = results.conf_int(), "diffusion.x.x"
    relative = results.bse[name] / results.params[name]
    width = np.log(limits.loc[name, 1] / limits.loc[name, 0]) / (2 * 1.96 * relative)
    assert width == pytest.approx(np.sqrt(1 + 4 * relative**2), rel=0.08) and width > 1.08
    wald = results.conf_int(method="wald")
    assert np.ptp(limits.loc["lambda"]) == pytest.approx(np.ptp(wald.loc["lambda"]), rel=0.02)


def test_a_weight_on_its_bound_keeps_a_lower_limit_and_an_absent_component_has_none():
    x = sample(daily(40))["x"] * np.exp(np.sin(np.arange(ROWS) / 15))
    rows = table(OUWVAG(x, volatility="clustered").fit())
    present, absent = sorted(["fast", "slow"], key=lambda part: -rows.estimate[f"vol.{part}.x"])
    assert rows.lower[f"vol.{present}.x"] > 0.5 and rows.upper[f"vol.{present}.x"] == 1
    assert list(rows.loc[f"vol.{absent}.x", ["lower", "upper"]]) == [0, 1]
    assert list(rows.loc[f"vol.{absent}_half_life.x", ["lower", "upper"]]) == [0, np.inf]


# Every kind of fit


def separate():
    process = OUWVAGProcess(
        lam=[0.5, 0.004], a=20, alpha=[0.02, 0.02], mu=[0, 0], Sigma=np.eye(2), names=["x", "y"]
    )
    return OUWVAG(sample(process, rows=300), reversion="separate").fit()


def three():
    process = OUWVAGProcess(lam=0.3, a=5, alpha=[0.1] * 3, mu=[0] * 3, Sigma=np.eye(3) + 0.5)
    return OUWVAG(sample(process, rows=150)).fit()


def slow():
    return sample(daily(15))


FITS = {
    "three series": three,
    "separate rates": separate,
    "NIG, OU-Z": lambda: LDOUP(slow(), driver=NIG("OU-Z")).fit(),
    "NIG, Y-OU": lambda: LDOUP(slow(), driver=NIG("Y-OU")).fit(),
    "Gaussian data": lambda: OUWVAG(np.random.default_rng(0).normal(size=200).cumsum()).fit(),
    "explosive": lambda: OUWVAG(slow().add(1.01 ** np.arange(ROWS), axis=0)).fit(),
    "twelve rows": lambda: OUWVAG(series(range(12))).fit(),
    "diffusion": lambda: OUWVAG(slow(), diffusion=True).fit(cov_type="robust"),
    "recovered": lambda: WVAGOU(sample(wvagou(), rows=200)).fit(),
    "stepwise": lambda: OUWVAG(series()).fit(estimator="stepwise"),
    "no clusters": lambda: OUWVAG(series(range(200)), volatility="clustered").fit(),
    "exog_scale": lambda: OUWVAG(slow(), TREND, exog_scale=TREND).fit(cov_type="HAC"),
    "fixed rate": lambda: OUWVAG(slow()).fit_constrained({"lambda": 0.02}),
    "fixed Sigma": lambda: OUWVAG(slow()).fit_constrained({"Sigma.x.x": 1}),
    "fixed mean": lambda: OUWVAG(slow(), TREND).fit_constrained({"eta.x": 1, "mu.x": 2}),
    "fixed slope": lambda: OUWVAG(slow(), TREND).fit_constrained({"beta.t.x": 0}),
}


@pytest.fixture(scope="module", params=FITS)
def any_fit(request):
    return FITS[request.param]()


def assert_sound(results):
    """Nested, around the estimate, within the domain, and NaN only for what was fixed."""
    wide, narrow = table(results, 0.01), table(results, 0.2)
    fixed = [*results.fixed_params, *(["half_life"] if "lambda" in results.fixed_params else [])]
    assert wide.lower[fixed].isna().all() and wide.upper[fixed].isna().all()
    wide, narrow = wide.drop(fixed), narrow.drop(fixed)
    ordered = np.array([wide.lower, narrow.lower, wide.estimate, narrow.upper, wide.upper])
    assert (ordered[:-1] <= ordered[1:] + 1e-12 * np.abs(ordered[2])).all()
    positive = r"lambda|a$|alpha|(Sigma|diffusion)\.(\w+)\.\2$|vol.(fast|slow)|half|.*sd\.|step_k"
    assert (wide.lower[wide.index.str.match(positive)] >= 0).all()
    bounded = wide[wide.index.str.match(r"vol\.(fast|slow)\.|step_corr")]
    assert (bounded.abs() <= 1).all().all()
    lines = str(results.summary()).splitlines()
    assert max(map(len, lines)) <= 80 and "nan" not in " ".join(lines).split()


@pytest.mark.slow
def test_every_kind_of_fit_has_sound_limits(any_fit):
    assert_sound(any_fit)


def test_limits_outlive_the_data(any_fit):
    saved = pickle.loads(pickle.dumps(any_fit))
    saved.remove_data()
    assert_allclose(table(pickle.loads(pickle.dumps(saved))), table(any_fit), rtol=1e-9)


def test_each_series_has_its_own_half_life_and_long_run():
    results = separate()
    implied = results.implied()
    assert_allclose(implied.estimate[["half_life.x", "half_life.y"]], results.half_life)
    assert np.isfinite(implied.upper[["half_life.x", "mean.x", "sd.x", "step_sd.y"]]).all()
    assert np.isinf(implied.upper[["half_life.y", "mean.y", "sd.y"]]).all()
    assert "A random walk cannot be excluded for y with" in words(results.summary())


def test_what_is_known_has_no_width():
    recovered = FITS["recovered"]()
    rows = table(recovered).loc[["lambda", "eta.x", "half_life", "mean.x"]]
    assert (rows.lower == rows.estimate).all() and (rows.upper == rows.estimate).all()
    model = LDOUP(sample(gaussian(0.002)), driver=Gaussian(), initialization="conditional")
    pinned = model.fit_constrained({"eta.x": 0}).implied()
    assert pinned.upper["half_life"] == np.inf and list(pinned.loc["mean.x"]) == [0, 0, 0]
    given = OUWVAG(series()).fix([0.5, 0.3, 0.15, 0.18, 1.0]).implied()
    assert given.estimate["mean.x"] == pytest.approx(1.15) and given.lower.isna().all()


def test_borrowed_estimates_keep_their_limits(walk):
    assert_array_equal(table(walk.apply(series(range(40)))), table(walk))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("dates", "periods", "regressors", "rounded-fixed", "three-series", "nig-y-ou"),
        *("wvagou-atoms", "wvagou-diffusion", "borrowed", "formula-patsy-spline-removed"),
    ],
)
def test_released_fits_have_sound_limits(name):
    assert_sound(pickle.loads((RELEASED / f"{name}.pickle").read_bytes()))


def test_a_released_fit_without_data_has_nearly_the_limits_it_had_with_them():
    whole, removed = (
        pickle.loads((RELEASED / f"{name}.pickle").read_bytes()) for name in ("dates", "removed")
    )
    difference = (removed.conf_int() - whole.conf_int()).div(whole.bse, axis=0)
    assert difference.abs().max().max() < 0.2


# The summary, and the arguments


def test_the_summary_shows_the_limits_and_only_tests_that_make_sense(pair):
    for method, name in {"auto": "near-unit-root", "wald": "Wald"}.items():
        summary = pair.summary(alpha=0.1, method=method)
        assert f"Intervals: {name}" in words(summary)
        cells = {row[0]: row[1:] for row in summary.tables[1].data[1:]}
        shown = [list(map(float, row[-2:])) for row in cells.values()]
        assert_allclose(shown, pair.conf_int(0.1, method=method), rtol=1e-3)
        tested = {name for name, row in cells.items() if row[2]}
        assert tested == {"mu.x", "mu.y", "eta.x", "eta.y", "Sigma.x.y"}
    shown = [list(map(float, row[1:])) for row in summary.tables[3].data[1:]]
    assert_allclose(shown, pair.implied(0.1), rtol=1e-3)


@pytest.mark.parametrize("alpha", [0, 1, 95, -0.05, np.nan, None, "0.05", [0.05, 0.1]])
@pytest.mark.parametrize("method", ["conf_int", "implied", "summary"])
def test_a_level_must_make_sense(walk, method, alpha):
    with pytest.raises(ValueError, match="alpha"):
        getattr(walk, method)(alpha=alpha)


def test_methods_and_columns(walk):
    limits = walk.conf_int()
    assert walk.conf_int(cols=["mu.x", 0]).equals(limits.iloc[[2, 0]])
    with pytest.raises(ValueError, match="'auto' or 'wald'"):
        walk.conf_int(method="profile")
    with pytest.raises(ValueError, match="method= by name"):
        walk.conf_int(0.05, "wald")
    assert_allclose(quiet_fit(OUWVAG(walk.model.endog)).conf_int(), limits)
