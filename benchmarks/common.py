"""What the benchmarks share. Import it before NumPy: it holds BLAS to one thread."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

RUNS = Path(__file__).parent / "runs"
PAPER = {
    "lam": 0.5,
    "a": 1,
    "alpha": [0.9, 0.5],
    "Sigma": [[0.18, 0.09], [0.09, 0.08]],
    "eta": [-0.06, 0],
}
PAPER_MU = [0.15, -0.06]


def resume(
    name: str, work: Callable[..., dict[str, Any]], arguments: tuple[Any, ...], count: int
) -> list[dict[str, Any]]:
    """``work(*arguments, seed)`` for each seed, on two cores, going on from what is on file."""
    import joblib

    RUNS.mkdir(exist_ok=True)
    path = RUNS / f"{name}.jsonl"
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    lines = [line for line in lines if line.endswith("\n")]
    with path.open("w") as file:
        file.writelines(lines)
        tasks = (joblib.delayed(work)(*arguments, seed) for seed in range(len(lines), count))
        for outcome in joblib.Parallel(2, return_as="generator")(tasks):
            lines.append(json.dumps(outcome))
            print(lines[-1], file=file, flush=True)
    return [json.loads(line) for line in lines]


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """As Markdown."""
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)
