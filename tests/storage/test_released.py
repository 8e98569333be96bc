"""What the first release saved still opens with the same numbers, and its calls still work."""

import importlib.util
import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parents[1] / "data" / "format-1"
readings = runpy.run_path(str(FOLDER / "readings.py"))
NUMBERS = json.loads((FOLDER / "numbers-patsy.json").read_text())
if importlib.util.find_spec("formulaic"):
    NUMBERS |= json.loads((FOLDER / "numbers-formulaic.json").read_text())
SIGNATURES = json.loads((FOLDER / "signatures.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

# Forgetting the package before each file makes pickle find it anew, by the names in that file.
OPEN_AFRESH = """
import json, pickle, runpy, sys
folder, found = sys.argv[1], {}
for name in sys.argv[2:]:
    for module in [module for module in sys.modules if module.split(".")[0] == "sm_ldoup"]:
        del sys.modules[module]
    with open(f"{folder}/{name}.pickle", "rb") as file:
        saved = pickle.load(file)
    found[name] = runpy.run_path(f"{folder}/readings.py")["numbers"](name, saved)
print(json.dumps(found))
"""


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_as_recorded(name, found):
    for key, recorded in NUMBERS[name].items():
        if np.asarray(recorded).dtype.kind == "U":
            assert found[key] == recorded, (name, key)
        else:
            assert np.shape(found[key]) == np.shape(recorded), (name, key)
            assert_allclose(found[key], recorded, rtol=1e-6, atol=1e-6, err_msg=f"{name}: {key}")


@pytest.mark.slow
@pytest.mark.parametrize("name", NUMBERS)
def test_a_released_file_opens_and_can_be_saved_again(name):
    saved = load(name)
    again = pickle.loads(pickle.dumps(saved))
    assert_as_recorded(name, readings["numbers"](name, saved))
    assert_as_recorded(name, readings["numbers"](name, again))


@pytest.mark.slow
def test_released_files_open_before_the_package_is_imported():
    command = [sys.executable, "-c", OPEN_AFRESH, str(FOLDER), *NUMBERS]
    run = subprocess.run(command, capture_output=True, text=True, cwd=FOLDER.parents[2])
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    for name in NUMBERS:
        assert_as_recorded(name, found[name])


def broken_calls(recorded, current):
    """The ways in which a call that fitted the recorded signature could fail or change."""
    now = {name: (kind, default) for name, kind, default in current}
    kinds = {kind for _, kind, _ in current}
    for place, (name, kind, default) in enumerate(recorded):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind in POSITIONAL and (current[place][0], now[name][0]) != (name, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][1] != default:
            yield f"the default of {name} has changed"
    known = {name for name, _, _ in recorded}
    for name, kind, default in current:
        if name not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def test_every_released_member_accepts_the_calls_it_did():
    owners = readings["public_objects"](load("dates"), load("bootstrap"))
    faults = []
    for path, recorded in SIGNATURES.items():
        label, name = path.split(".")
        owner = owners[label]
        if name != "()" and not (name in dir(owner) or hasattr(owner, name)):
            faults.append(f"{path} is gone")
        elif recorded is not None:
            current = readings["signature"](owner if name == "()" else getattr(owner, name))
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
    recorded = readings["signature"](lambda a, b=1: None)
    assert any(broken_calls(recorded, readings["signature"](changed))) == broken
