"""Every example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sm_ldoup
from sm_ldoup.forecasting.prediction import PredictionResults

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
    assert capsys.readouterr().out.strip()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "word", "count"),
    [
        ("vix_and_oil", r"Converged: +yes|long_entry|weight.WTI|WVAGOU: a half-life", 4),
        ("what_jumps_buy", "GARCH-t", 2),
    ],
)
def test_script(script, word, count):
    command = [
        sys.executable,
        "-W",
        "error::RuntimeWarning",
        ROOT / "docs" / "examples" / f"{script}.py",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(re.findall(word, done.stdout)) == count


@pytest.mark.slow
def test_docstrings():
    modules = [
        importlib.import_module(m.name)
        for m in pkgutil.walk_packages(sm_ldoup.__path__, "sm_ldoup.")
    ]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(o.attempted for o in outcomes) > 10 and not any(o.failed for o in outcomes)


def own_members(cls):
    parts = [part for part in cls.__mro__ if part.__module__.startswith("sm_ldoup")]
    return [name for part in parts for name in vars(part)]


def test_the_api_page_names_everything_public():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    classes = sm_ldoup.LDOUP, sm_ldoup.LDOUPResults, sm_ldoup.LDOUPProcess
    names = [
        *sm_ldoup.__all__,
        *sm_ldoup.drivers.__all__,
        *(name for cls in (*classes, PredictionResults) for name in own_members(cls)),
        *inspect.signature(sm_ldoup.LDOUP).parameters,
        *inspect.signature(sm_ldoup.OUWVAGProcess).parameters,
    ]
    assert [name for name in names if not name.startswith("_") and name not in words] == []


def test_help_shows_no_expanded_type_alias():
    classes = [getattr(sm_ldoup, name) for name in sm_ldoup.__all__ if name[0].isupper()]
    classes += [PredictionResults, sm_ldoup.drivers.NIG, sm_ldoup.drivers.Gaussian]
    members = [getattr(cls, name) for cls in classes for name in own_members(cls)]
    public = [m for m in members if inspect.isfunction(m) and not re.match("_[a-z]", m.__name__)]
    long = [m.__qualname__ for m in public if re.search(r"numpy\.", str(inspect.signature(m)))]
    assert len(public) > 50 and long == []
