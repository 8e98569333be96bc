"""What the releases saved still opens with the same numbers, and their calls still work."""

import importlib.util
import json
import pickle
import pickletools
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data import readings, samples
from numpy.testing import assert_allclose

from sm_ldoup import select_model

DATA = Path(__file__).parents[1] / "data"
FORMATS = ["format-1", "format-2", "format-3"]
ENGINES = ["patsy", "formulaic"] if importlib.util.find_spec("formulaic") else ["patsy"]
NUMBERS = {
    (folder, name): numbers
    for folder in FORMATS
    for engine in ENGINES
    for name, numbers in json.loads((DATA / folder / f"numbers-{engine}.json").read_text()).items()
}
MODELS = samples.MODELS | samples.MODELS_OF_FORMAT_3
FITS = {
    (folder, name): numbers
    for folder in FORMATS[1:]
    for name, numbers in json.loads((DATA / folder / "fits.json").read_text()).items()
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
#: Four standard deviations of the difference of two sets of paths, by docs/forecasting.md.
PATH_ERRORS = {"cdf": 0.0006, "passage": 0.0012, "shortfall": 0.045}

# Forgetting the package before each file makes pickle find it anew, by the names in that file.
OPEN_AFRESH = """
import pickle, sys
for path in sys.argv[1:]:
    for module in [module for module in sys.modules if module.split(".")[0] == "sm_ldoup"]:
        del sys.modules[module]
    with open(path, "rb") as file:
        print(type(pickle.load(file)).__name__)
"""


def path_of(folder, name):
    return DATA / folder / f"{name}.pickle"


def load(folder, name):
    return pickle.loads(path_of(folder, name).read_bytes())


def assert_as_recorded(found, recorded):
    for key, value in found.items():
        if np.asarray(value).dtype.kind == "U":
            assert value == recorded[key], key
        else:
            assert np.shape(value) == np.shape(recorded[key]), key
            tolerance = PATH_ERRORS.get(key, 1e-6)
            assert_allclose(value, recorded[key], rtol=1e-6, atol=tolerance, err_msg=key)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Series.dt.dayofweek")  # a formula of format 1 has it
@pytest.mark.filterwarnings("ignore:.*parameter_uncertainty=True")
@pytest.mark.parametrize(("folder", "name"), NUMBERS)
def test_a_released_file_opens_and_can_be_saved_again(folder, name):
    """What survives a second saving survived the first opening."""
    found = readings.numbers(name, pickle.loads(pickle.dumps(load(folder, name))))
    assert found.keys() == NUMBERS[folder, name].keys()
    assert_as_recorded(found, NUMBERS[folder, name])


@pytest.mark.slow
@pytest.mark.parametrize("name", samples.LOST_ROWS)
def test_a_formula_whose_rows_format_1_dropped_is_right_or_refused(name):
    saved = pickle.loads(pickle.dumps(load("format-1", f"lost-{name}")))
    right = samples.fixed(samples.LOST_ROWS[name], samples.EARLY)
    expected = right.forecast(exog=samples.LATE)
    assert_allclose(saved.apply(samples.TABLE).resid, right.append(samples.LATE).resid)
    assert_allclose(saved.apply(samples.EARLY).forecast(exog=samples.LATE), expected)
    if name == "elapsed":
        assert_allclose(saved.forecast(exog=samples.LATE), expected)
        return
    for use in (saved.extend, lambda rows: saved.forecast(exog=rows)):
        with pytest.raises(ValueError, match=r"apply\(data\)"):
            use(samples.LATE)
    if name != "running-sum":
        with pytest.raises(ValueError, match="depends on the fitted rows"):
            saved.apply(samples.TABLE[5:])


def first_import(path):
    """The module that a pickle imports the package by. After that, the package is all there."""
    texts = (text for _, text, _ in pickletools.genops(path.read_bytes()) if isinstance(text, str))
    return next(text for text in texts if text.startswith("sm_ldoup"))


@pytest.mark.slow
def test_released_files_open_before_the_package_is_imported():
    files = {first_import(path_of(*file)): file for file in NUMBERS if "terms" not in file[1]}
    command = [sys.executable, "-c", OPEN_AFRESH, *(str(path_of(*file)) for file in files.values())]
    run = subprocess.run(command, capture_output=True, text=True, cwd=DATA.parents[1])
    assert run.returncode == 0, run.stderr
    assert run.stdout.split() == [NUMBERS[file]["class"] for file in files.values()]


@cache
def fresh_fit(name):
    return MODELS[name]().fit()


def with_a_fast_component(names, params, errors):
    """A lone component of a clustered scale is the same model under either name."""
    estimates = pd.DataFrame({"params": params, "errors": errors}, names)
    for series in "xy":
        if dict(zip(names, params)).get(f"vol.fast.{series}", 1) < 1e-9:
            fast = [f"vol.fast.{series}", f"vol.fast_half_life.{series}"]
            slow = [f"vol.slow.{series}", f"vol.slow_half_life.{series}"]
            estimates.loc[fast + slow] = estimates.loc[slow + fast].to_numpy()
    return estimates["params"], estimates["errors"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")
@pytest.mark.parametrize(("folder", "name"), FITS)
def test_a_fresh_fit_finds_the_released_estimates(folder, name):
    results, recorded = fresh_fit(name), FITS[folder, name]
    assert (results.param_names, results.nobs) == (recorded["names"], recorded["nobs"])
    params, errors = with_a_fast_component(recorded["names"], recorded["params"], recorded["bse"])
    assert (np.abs(results.params - params) <= 0.05 * errors).all()
    assert results.llf == pytest.approx(recorded["llf"], abs=0.05)
    # Along a flat ridge of the likelihood, a standard error depends on where the search stops.
    identified = errors < 0.2
    assert_allclose(results.bse[identified], errors[identified], rtol=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")
@pytest.mark.parametrize("name", sorted(set(MODELS) - {"clustered", "clustered-gaussian"}))
def test_a_fresh_fit_has_the_released_intervals(name):
    """A clustered scale's are left out, since they depend on where along a ridge a search stops."""
    recorded = FITS["format-3", name]
    for key, found in readings.intervals(fresh_fit(name)).items():
        assert_allclose(found, recorded[key], rtol=0.05, atol=0.01, err_msg=key)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "name"), FITS)
def test_the_released_estimates_give_the_released_forecasts(folder, name):
    recorded = FITS[folder, name]
    results = MODELS[name]().fix(recorded["params"])
    found = readings.forecasts(results) | {"llf": results.llf}
    if "passage" in recorded:
        found |= readings.by_paths(results)
    assert_as_recorded(readings.as_json(found), recorded)


def broken_calls(recorded, current):
    """The ways in which a call that fitted the recorded signature could fail or change."""
    now = {name: (kind, default) for name, kind, default in current}
    kinds = {kind for _, kind, _ in current}
    for position, (name, kind, default) in enumerate(recorded):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind in POSITIONAL and (current[position][0], now[name][0]) != (name, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][1] != default:
            yield f"the default of {name} has changed"
    known = {name for name, _, _ in recorded}
    for name, kind, default in current:
        if name not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize("folder", FORMATS)
def test_every_released_member_accepts_the_calls_it_did(folder):
    owners = readings.public_objects(load(folder, "dates"), load(folder, "bootstrap"))
    if folder not in FORMATS[:2]:
        owners |= {name: load(folder, name) for name in readings.TRADING}
        owners["select_model"] = select_model
    signatures, faults = json.loads((DATA / folder / "signatures.json").read_text()), []
    for path, recorded in signatures.items():
        label, name = path.split(".")
        owner = owners[label]
        if name != "()" and not (name in dir(owner) or hasattr(owner, name)):
            faults.append(f"{path} is gone")
        elif recorded is not None:
            current = readings.signature(owner if name == "()" else getattr(owner, name))
            faults += [f"{path}: {fault}" for fault in broken_calls(recorded, current)]
    assert not faults


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3: None, False),
        (lambda a, c=2, b=1: None, True),
        (lambda a, b=2: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
        (lambda a: None, True),
    ],
)
def test_a_changed_signature_is_noticed(changed, broken):
    recorded = readings.signature(lambda a, b=1: None)
    assert any(broken_calls(recorded, readings.signature(changed))) == broken


@pytest.mark.slow
def test_parameter_uncertainty_needs_the_rows_that_an_earlier_format_may_lack():
    whole, small = (load("format-3", name) for name in ("fit-spikes", "fit-spikes-removed"))
    assert (whole.get_forecast(9, parameter_uncertainty=True).se_mean > 0).all()
    with pytest.raises(ValueError, match="earlier release.*Fit the model again"):
        small.forecast(2, parameter_uncertainty=True)
    assert "fit the model again" in " ".join(load("format-3", "rule").summary().notes)
    assert not hasattr(load("format-3", "backtest-rolling"), "windows")
