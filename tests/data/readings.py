"""What is read from each saved object and each public class, through the public API alone."""

import inspect

import numpy as np
import pandas as pd
from data import samples
from scipy import stats

import sm_ldoup
from sm_ldoup import LDOUP, LDOUPProcess, LDOUPResults, drivers

FUTURE = pd.DataFrame({"t": [1.0, 1.1, 1.2], "season": ["b", "a", "c"]})
DRIVER_PARAMS = {"a": 1.0, "alpha": 0.4, "mu": 0.1, "Sigma": 0.2}
#: The saved objects, from format 3 on, whose classes have signatures of their own.
TRADING = ("rule", "backtest", "rolling")


def numbers(name, saved):
    """A dict of floats, labels and lists of them, as JSON holds them."""
    if name.startswith("terms-"):
        found = _terms(name, saved)
    elif name.startswith("fit-"):
        found = estimates(saved) | forecasts(saved) | _extended(name, saved)
    elif name.startswith("rule"):
        found = _rule(saved)
    elif name.startswith("backtest"):
        found = _backtest(saved)
    elif name.startswith("rolling"):
        found = _rolling(saved)
    elif isinstance(saved, LDOUPResults):
        found = _results(name, saved)
    elif isinstance(saved, LDOUP):
        found = _model(saved)
    elif isinstance(saved, LDOUPProcess):
        found = _process(saved)
    elif isinstance(saved, drivers.Driver):
        found = _driver(saved)
    else:
        found = _bootstrap(saved)
    return as_json(found | {"class": type(saved).__name__})


def as_json(found):
    return {key: np.asarray(value).tolist() for key, value in found.items()}


def _results(name, results):
    future = {"exog": FUTURE} if "formula" in name else {}
    if name == "regressors":
        future = {"exog": FUTURE[["t"]]}
    forecast = results.get_forecast(3, **future)
    mean = forecast.predicted_mean
    margin = stats.norm.ppf(0.975) * results.bse
    found = {
        "model": type(results.model).__name__,
        "names": results.param_names,
        "fixed": results.fixed_params,
        "recovered": results.recovered_params,
        "method": [results.estimator, results.cov_type],
        "params": results.params,
        "bse": results.bse,
        "wald": [results.params - margin, results.params + margin],
        "fit": [results.llf, results.aic, results.nobs, results.half_life],
        "resolution": results.resolution,
        "forecast times": [str(label) for label in getattr(mean, "index", ())],
        "forecast": mean,
        "forecast variance": forecast.var_pred_mean,
        "forecast quantiles": [forecast.quantile(0.1), forecast.quantile(0.95)],
        "simulation": results.simulate(3, anchor="end", rng=1, **future),
        "stationary covariance": results.process.moments().covariance,
    }
    if "removed" not in name:
        found["last residuals"] = np.asarray(results.resid)[-3:]
    return found


def estimates(results):
    return {
        "names": results.param_names,
        "params": results.params,
        "bse": results.bse,
        "llf": results.llf,
        "nobs": results.nobs,
    }


def forecasts(results):
    """What is exact at given parameters, from the end of `samples.SAMPLE`."""
    later = samples.next_regressors(results)
    forecast = results.get_forecast(5, **later)
    next_row = results.get_forecast(1, **{key: rows[:1] for key, rows in later.items()})
    return {
        "forecast times": [str(label) for label in forecast.predicted_mean.index],
        "forecast": forecast.predicted_mean,
        "forecast variance": forecast.var_pred_mean,
        "next quantile": next_row.quantile(0.05),
        "simulation": results.simulate(5, anchor="end", rng=1, **later),
    }


def by_paths(results):
    """What may rest on simulated paths: probabilities, and a shortfall in standard deviations."""
    forecast = results.get_forecast(5, **samples.next_regressors(results))
    level = forecast.predicted_mean.iloc[-1] - forecast.se_mean.iloc[-1]
    return {
        "cdf": forecast.cdf(level),
        "passage": results.first_passage(level, 5, **samples.next_regressors(results)),
        "shortfall": forecast.expected_shortfall(0.05) / forecast.se_mean,
    }


def _extended(name, results):
    names = np.atleast_1d(results.model.endog_names).tolist()
    later = samples.NEXT.join(samples.MORE)[names]
    known = {"measurement_error": 0.25} if name == "fit-known-noise" else {}
    extended = results.extend(later, **samples.next_regressors(results), **known)
    return {"next scales": extended.scale, "next residuals": extended.resid}


def intervals(results):
    """Open limits stand at 1e9, since JSON has no infinity."""
    tables = {"conf_int": results.conf_int(), "implied": results.implied()}
    found = {name: np.nan_to_num(table, posinf=1e9, neginf=-1e9) for name, table in tables.items()}
    return found | {"reversion": results.test_reversion()}


def _rule(rule):
    is_spread = "spread" in str(rule.summary())
    backtest = rule.backtest(samples.MORE[["first", "second"]] if is_spread else samples.LONG["y"])
    return {"levels": rule.levels.fillna(0), "expected": rule.expected} | _backtest(backtest)


def _backtest(backtest):
    trades = backtest.trades
    return {
        "positions": backtest.positions,
        "profit": backtest.profit,
        "trades": trades[["entry_value", "rows", "profit"]],
        "reasons": list(trades["reason"]),
        "tables": len(backtest.summary().tables),
    }


def _rolling(roll):
    return {
        "params": roll.params,
        "half-lives": roll.describe()["half_life"],
        "predicted": roll.get_prediction().predicted_mean,
        "breaches": roll.test_coverage(0.1)["breaches"],
    }


def _terms(name, results):
    forecast = results.get_forecast(exog=samples.LATE.drop(columns="x"))
    found = {
        "names": results.param_names,
        "nobs": results.nobs,
        "forecast": forecast.predicted_mean,
        "forecast variance": forecast.var_pred_mean,
        "extended": results.extend(samples.LATE).resid,
        "applied": results.apply(samples.TABLE).llf,
    }
    return found if "removed" in name else found | {"appended": results.append(samples.LATE).llf}


def _model(model):
    params = [0.5, 0.3, 0.15, 0.18, 1.0]
    return {
        "names": model.param_names,
        "nobs": model.nobs,
        "loglike": model.loglike(params),
        "forecast": model.fix(params).forecast(3),
    }


def _process(process):
    start = np.full(process.k_series, 0.2)
    return {
        "names": process.names,
        "lam": process.lam,
        "stationary mean": process.moments().mean,
        "stationary covariance": process.moments().covariance,
        "step mean": process.moments(dt=0.7, x0=start).mean,
        "step skewness": process.moments(dt=0.7, x0=start).skewness,
        "step kurtosis": process.moments(dt=0.7, x0=start).excess_kurtosis,
        "logpdf": process.logpdf(start + 0.1, dt=0.7, x0=start),
        "simulation": process.simulate([0, 0.5, 2], rng=1),
    }


def _driver(driver):
    params = {p.name: DRIVER_PARAMS[p.name] for p in driver.parameters(1)}
    process = LDOUPProcess(driver, params, lam=0.5, eta=0.1)
    return {"form": driver.form, "parameters": list(params), **_process(process)}


def _bootstrap(bootstrap):
    return {
        "names": list(bootstrap.params.columns),
        "params": bootstrap.params,
        "estimate": bootstrap.estimate,
        "bse": bootstrap.bse,
        "bias": bootstrap.bias,
        "covariance": bootstrap.cov_params(),
        "percentile": bootstrap.conf_int(0.2, method="percentile"),
        "corrected": bootstrap.conf_int(0.2, method="corrected"),
        "failed": bootstrap.n_failed,
    }


def public_objects(results, bootstrap):
    """The public classes by name, and the objects whose classes have no public name."""
    released = ["LDOUP", "OUWVAG", "WVAGOU", "LDOUPResults"]
    released += ["LDOUPProcess", "OUWVAGProcess", "WVAGOUProcess"]
    return {
        **{name: getattr(sm_ldoup, name) for name in released},
        **{name: getattr(drivers, name) for name in ["Driver", "Gaussian", "NIG", "Parameter"]},
        "model": results.model,
        "results": results,
        "process": results.process,
        "driver": results.model.driver,
        "moments": results.process.moments(),
        "forecast": results.get_forecast(),
        "summary": results.summary(),
        "bootstrap": bootstrap,
    }


def signature(function):
    """Each argument's name, kind and default, the last as its repr or None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]
