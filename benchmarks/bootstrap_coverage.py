"""Coverage of the corrected bootstrap interval, on the designs where Wald intervals fall short.

    python benchmarks/bootstrap_coverage.py [design ...]

Each sample is appended to benchmarks/runs/, so a stopped study resumes where it was.
"""

import common  # isort: skip

import sys
import warnings
from typing import Any

import pandas as pd
from designs import DESIGNS

SAMPLES, REFITS = 200, 15


def one_sample(name: str, seed: int) -> dict[str, Any]:
    design = DESIGNS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        results = design.model_of_sample(seed).fit()
        boot = results.bootstrap(REFITS, rng=seed, progress=False)
    truth = design.truth(gap=1.0)[results.param_names]
    wald, corrected = results.conf_int(method="wald"), boot.conf_int(method="corrected")
    intervals = {"Wald": wald, "corrected": corrected}
    return {key: truth.between(ends[0], ends[1]).to_dict() for key, ends in intervals.items()}


if __name__ == "__main__":
    for name in sys.argv[1:] or ["daily", "diffusion"]:
        samples = common.resume(f"bootstrap-{name}", one_sample, (name,), SAMPLES)
        table = {
            key: pd.DataFrame([s[key] for s in samples]).mean() for key in ("Wald", "corrected")
        }
        rows = [
            [label, *(f"{share:.1%}" for share in row)]
            for label, row in pd.DataFrame(table).iterrows()
        ]
        common.print_table([name, *table], rows)
