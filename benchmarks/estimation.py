"""Bias, error and coverage of the default fit, which never sees the true values.

    python benchmarks/estimation.py [--so-far] [--every-row] [design ...]

It prints the tables of docs/accuracy.md and docs/intervals.md. The fits are saved in
benchmarks/runs/, and the intervals are found anew from them. Delete that folder to start again.
"""

import common  # isort: skip

import argparse
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from designs import DESIGNS, PAPER_RMSE, Design, paper_moments
from fits import fit_the_rest, saved_fits

from sm_ldoup import LDOUPResults

# The designs of one series whose rows are printed side by side.
SIDE_BY_SIDE = [["one-7", "one-17", "one-50", "trend"], ["clustered", "clustered-gaps"]]
SIDE_BY_SIDE += [["robust", "robust-gaps"]]
FORMATS = {
    "true": ".4g",
    "paper's RMSE": ".4f",
    "RMSE": ".4f",
    "ratio": ".2f",
    "bias / RMSE": ".2f",
    "covered": ".1%",
    "Wald covered": ".1%",
    "width": ".2f",
    "open": ".0%",
    "stepwise ratio": ".2f",
}


class Study(NamedTuple):
    samples: int
    converged: int
    #: A row for each parameter, implied quantity and moment that was estimated.
    table: pd.DataFrame


def compare(design: Design, results: LDOUPResults) -> pd.DataFrame:
    """One fit against the truth."""
    ends = ["lower", "upper"]
    limits = results.conf_int().set_axis(ends, axis=1).assign(estimate=results.params)
    rows = pd.concat([limits, results.implied()])
    wald = results.conf_int(method="wald").set_axis(ends, axis=1)
    gap = float(np.median(np.diff(results.model.data.row_labels)))
    truth, width = design.truth(gap)[rows.index], rows.upper - rows.lower
    found = {
        "true": truth,
        "miss": rows.estimate - truth,
        "covered": truth.between(rows.lower, rows.upper),
        "Wald covered": truth[wald.index].between(wald.lower, wald.upper),
        "width": width / (wald.upper - wald.lower),
        "open": np.isinf(width),
    }
    return pd.DataFrame(found, rows.index, dtype=float)[width > 0]


def compare_moments(design: Design, results: LDOUPResults) -> pd.DataFrame:
    truth = pd.Series(paper_moments(design.process))
    return pd.DataFrame({"true": truth, "miss": pd.Series(paper_moments(results.process)) - truth})


def study(name: str, estimator: str | None) -> Study | None:
    """Every fit that returned counts, converged or not."""
    fits = list(saved_fits(name, estimator))
    returned = [results for results in fits if results is not None]
    if not returned:
        return None
    comparisons = [compare, compare_moments] if name in PAPER_RMSE else [compare]
    rows = pd.concat([each(DESIGNS[name], fit) for each in comparisons for fit in returned])
    by_row = rows.assign(square=rows.miss**2).groupby(level=0, sort=False)
    table = by_row.mean().assign(width=by_row.width.median())
    table["RMSE"] = np.sqrt(table.square)
    table["bias / RMSE"] = table.miss / table.RMSE
    table["paper's RMSE"] = pd.Series(PAPER_RMSE.get(name, {}), dtype=float)
    table["ratio"] = table.RMSE / table["paper's RMSE"]
    return Study(len(fits), sum(results.mle_retvals["converged"] for results in returned), table)


def parameters(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["Wald covered"].notna()]


def print_rows(table: pd.DataFrame, columns: Iterable[str]) -> None:
    columns = [column for column in columns if column in table and table[column].notna().any()]
    cells = [
        [str(label), *("" if np.isnan(row[c]) else format(row[c], FORMATS[c]) for c in columns)]
        for label, row in table.iterrows()
    ]
    common.print_table(["", *columns], cells)


def print_overview(studies: dict[tuple[str, str | None], Study]) -> None:
    def shares(values: pd.Series) -> str:
        return f"{100 * values.min():.1f} to {values.max():.1%}"

    cells = []
    for (name, estimator), (samples, converged, table) in studies.items():
        own = parameters(table)
        widths = own.width[np.isfinite(own.width)]
        cells.append(
            [
                DESIGNS[name].title + (f", {estimator}" if estimator else ""),
                f"{converged} of {samples}",
                shares(own.covered),
                shares(table.covered.drop(own.index)),
                shares(own["Wald covered"]),
                f"{widths.min():.2f} to {widths.max():.2f}",
                f"{own['bias / RMSE'].abs().max():.2f}",
            ]
        )
    headings = ["design", "converged", "parameters", "implied", "Wald", "width", "bias / RMSE"]
    common.print_table(headings, cells)


def print_beside_paper(name: str, table: pd.DataFrame, stepwise: Study | None) -> None:
    if stepwise is not None:
        table = table.assign(**{"stepwise ratio": stepwise.table.ratio})
    print(f"### {DESIGNS[name].title}\n")
    for column in table.filter(like="ratio"):
        mean = np.exp(np.log(parameters(table)[column]).mean())
        print(f"The geometric mean of the parameters' {column}s is {mean:.2f}.\n")
    columns = ["true", "paper's RMSE", "RMSE", "ratio", "stepwise ratio"]
    print_rows(table[table.ratio.notna()], columns)


def print_side_by_side(tables: dict[str, pd.DataFrame]) -> None:
    """Each cell has the coverage in percent, and Wald's in brackets."""

    def cell(row: pd.Series) -> str:
        wald = "" if np.isnan(row["Wald covered"]) else f" ({100 * row['Wald covered']:.1f})"
        return f"{100 * row.covered:.1f}{wald}"

    columns = {
        DESIGNS[name].title: table.dropna(subset="covered").apply(cell, axis=1)
        for name, table in tables.items()
    }
    cells = pd.concat(columns, axis=1, sort=False).fillna("")
    cells.loc["no upper limit to half_life"] = [
        f"{100 * table.open['half_life']:.1f}" for table in tables.values()
    ]
    common.print_table(["", *cells], [list(row) for row in cells.itertuples()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"by default all: {', '.join(DESIGNS)}")
    parser.add_argument("--so-far", action="store_true", help="use only the fits already saved")
    parser.add_argument("--every-row", action="store_true", help="also print each design in full")
    arguments, studies = parser.parse_args(), {}
    for name in arguments.designs or DESIGNS:
        for estimator in DESIGNS[name].estimators:
            if not arguments.so_far:
                fit_the_rest(name, estimator)
            if found := study(name, estimator):
                studies[name, estimator] = found
                if arguments.every_row:
                    print(f"### {name}, {estimator or 'default'}\n")
                    print_rows(found.table.dropna(subset="covered"), FORMATS)

    print_overview(studies)
    tables = {name: found.table for (name, estimator), found in studies.items() if not estimator}
    for name in PAPER_RMSE:
        if name in tables:
            print_beside_paper(name, tables[name], studies.get((name, "stepwise")))
    for names in SIDE_BY_SIDE:
        if chosen := {name: tables[name] for name in names if name in tables}:
            print_side_by_side(chosen)


if __name__ == "__main__":
    main()
