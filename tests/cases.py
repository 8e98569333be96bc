"""Processes and helpers that several test modules use."""

import warnings

import numpy as np

from sm_ldoup import FitWarning, OUWVAGProcess, WVAGOUProcess

PAPER = {
    "lam": 0.5,
    "a": 1,
    "alpha": [0.9, 0.5],
    "Sigma": [[0.18, 0.09], [0.09, 0.08]],
    "eta": [-0.06, 0],
    "names": ["x", "y"],
}
SINGLE = {"lam": 0.5, "alpha": 0.3, "Sigma": 0.18, "eta": 1.0, "names": ["x"]}


def ouwvag(**changes):
    return OUWVAGProcess(**{**PAPER, "mu": [0.15, -0.06], **changes})


def wvagou(**changes):
    return WVAGOUProcess(**{**PAPER, **changes})


def one_ouwvag(**changes):
    return OUWVAGProcess(**{**SINGLE, "mu": 0.15, **changes})


def one_wvagou(**changes):
    return WVAGOUProcess(**{**SINGLE, **changes})


def series(index=None, seed=0, **changes):
    """One OUWVAG series on an index, with rows one unit of time apart whatever the labels."""
    index = range(300) if index is None else index
    return one_ouwvag(**changes).simulate(np.arange(len(index)), rng=seed)["x"].set_axis(index)


def truth(process, names):
    """A process's parameters, in the order of a model's names."""
    values = {"lambda": process.lam, **process.params, "eta": process.eta}
    values["diffusion"] = process.diffusion
    out = []
    for name in names:
        head, *labels = name.split(".")
        out.append(np.asarray(values[head])[tuple(process.names.index(k) for k in labels)])
    return np.array(out)


def z_scores(results, process):
    """Each estimated parameter's error in standard errors."""
    errors = results.params - truth(process, results.param_names)
    return (errors / results.bse)[results.bse > 0]


def quiet_fit(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(**options)


def differences(function, params, steps):
    """Central differences, along a last axis."""
    columns = [
        (function(params + s) - function(params - s)) / (2 * s.sum()) for s in np.diag(steps)
    ]
    return np.stack(columns, axis=-1)
