"""The page on a spread reads files that the package lacks, so it runs here on made-up ones."""

import re
from pathlib import Path

import pandas as pd
import pytest
from cases import one_ouwvag

PAGE = Path(__file__).parents[2] / "docs" / "a-spread.md"


@pytest.mark.slow
def test_its_code_runs(tmp_path, monkeypatch):
    days = pd.bdate_range("2023-06", "2026-03", name="Date")
    process = one_ouwvag(lam=0.07, alpha=0.04, mu=0, Sigma=6, eta=-4)
    spread = process.simulate(range(len(days)), rng=0)["x"].set_axis(days)
    monkeypatch.chdir(tmp_path)
    (80 + spread).round(2).rename("Price").to_csv("wti-daily.csv")
    pd.Series(80, days, name="Price").to_csv("brent-daily.csv")
    names = {}
    exec("\n".join(re.findall(r"```py\n(.*?)```", PAGE.read_text(), re.DOTALL)), names)
    assert len(names["chances"]) == 60 and names["chances"].is_monotonic_increasing
