"""What the benchmarks share. Import it before NumPy: it holds BLAS to one thread."""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

PAPER = {
    "lam": 0.5,
    "a": 1,
    "alpha": [0.9, 0.5],
    "Sigma": [[0.18, 0.09], [0.09, 0.08]],
    "eta": [-0.06, 0],
}
PAPER_MU = [0.15, -0.06]


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """As Markdown."""
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)
