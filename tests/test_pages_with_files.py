"""Some pages read files that the package lacks, so their code runs here on made-up ones."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag

DOCS = Path(__file__).parents[1] / "docs"

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")]


def run(page):
    names = {}
    exec("\n".join(re.findall(r"```py\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)), names)
    return names


def path(days, seed, **law):
    process = one_ouwvag(alpha=0.04, mu=0, **law)
    return process.simulate(range(len(days)), rng=seed)["x"].set_axis(days).rename("Price")


def test_the_page_on_a_spread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.bdate_range("2023-06", "2025-06", name="Date")
    wti = 80 + path(days, 1, lam=1, Sigma=1, eta=0).cumsum()
    wti.round(2).to_csv("wti-daily.csv")
    (wti + path(days, 0, lam=0.2, Sigma=6, eta=4)).round(2).to_csv("brent-daily.csv")
    assert run("a-spread.md")["results"].params["weight.wti"] == pytest.approx(-1, abs=0.2)


def test_the_page_on_gas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.bdate_range("2020", "2024-02", name="Date")
    np.exp(path(days, 0, lam=0.05, Sigma=0.1, eta=1)).round(2).to_csv("henry-hub-daily.csv")
    assert run("noise-and-spikes.md")["results"].mle_retvals["converged"]


def test_the_page_on_blanks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2023-09", "2024-03-31", name="Date")
    power = path(days, 1, lam=0.4, Sigma=900, eta=80) - 30 * (days.day_of_week >= 5)
    hours = pd.DataFrame({"HourDK": days, "PriceArea": "DK1", "SpotPriceEUR": power})
    hours.to_csv("energinet-elspot-dk1-dk2.csv.gz", sep=";", decimal=",", index=False)
    gas = np.exp(path(days[days.day_of_week < 5], 0, lam=0.1, Sigma=0.02, eta=1))
    gas.round(2).to_csv("henry-hub-daily.csv")
    expected = 80 - 30 * 10 / 31 - 6.5 * np.e
    assert run("blanks.md")["march"].predicted_mean.item() == pytest.approx(expected, abs=6)
