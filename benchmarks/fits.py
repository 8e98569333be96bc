"""The fits of each design's samples. They are saved, so a stopped study resumes where it was."""

import common  # isort: skip

import warnings
from collections.abc import Iterator
from pathlib import Path

import joblib
from designs import DESIGNS

from sm_ldoup import LDOUPResults


def _folder(name: str, estimator: str | None) -> Path:
    return common.RUNS / f"{name}-{estimator or 'default'}"


def _fit_one(name: str, estimator: str | None, seed: int) -> None:
    """Save the results, or the error that was raised in their place."""
    path = _folder(name, estimator) / str(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            results = DESIGNS[name].model_of_sample(seed).fit(estimator=estimator, progress=False)
    except (ValueError, ArithmeticError) as error:
        path.with_suffix(".error").write_text(repr(error))
    else:
        results.save(path.with_suffix(".pickle"))


def _outcomes(name: str, estimator: str | None) -> dict[int, Path]:
    folder = _folder(name, estimator)
    return {int(path.stem): path for path in [*folder.glob("*.pickle"), *folder.glob("*.error")]}


def fit_the_rest(name: str, estimator: str | None) -> None:
    """On two cores."""
    _folder(name, estimator).mkdir(parents=True, exist_ok=True)
    seeds = sorted(set(range(DESIGNS[name].samples)) - set(_outcomes(name, estimator)))
    joblib.Parallel(2)(joblib.delayed(_fit_one)(name, estimator, seed) for seed in seeds)


def saved_fits(name: str, estimator: str | None) -> Iterator[LDOUPResults | None]:
    """In the order of their seeds; None for a fit that raised an error."""
    for _, path in sorted(_outcomes(name, estimator).items()):
        yield LDOUPResults.load(path) if path.suffix == ".pickle" else None
