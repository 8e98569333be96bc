"""Published series, from arch and statsmodels and from the files that docs/accuracy.md lists."""

from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import default, vix


def columns(folder: Path, **files: str) -> pd.DataFrame:
    """The one series in each of some files, by date."""
    tables = {
        name: pd.read_csv(folder / file, index_col=0, parse_dates=True, na_values=".")
        for name, file in files.items()
    }
    return pd.concat({name: table.iloc[:, 0] for name, table in tables.items()}, axis=1, sort=True)


def energy(folder: Path) -> pd.DataFrame:
    return columns(folder, brent="brent-daily.csv", wti="wti-daily.csv", gas="henry-hub-daily.csv")


def yields(folder: Path) -> pd.DataFrame:
    maturities = {"3m": "3MO", "2y": "2", "5y": "5", "10y": "10", "30y": "30"}
    return columns(folder, **{name: f"fred-DGS{code}.csv" for name, code in maturities.items()})


def danish_power(folder: Path) -> pd.DataFrame:
    """Daily means of the hourly prices in two zones."""
    path = folder / "energinet-elspot-dk1-dk2.csv.gz"
    hours = pd.read_csv(path, sep=";", decimal=",", parse_dates=["HourDK"])
    return hours.pivot_table("SpotPriceEUR", hours.HourDK.dt.normalize(), "PriceArea")


def ten_maturities(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "treasury-daily-rates-2000.csv", index_col=0, parse_dates=True)
    return table.sort_index()


def nine_series(folder: Path) -> dict[str, pd.Series]:
    fuel, rates, bonds = energy(folder), yields(folder), default.load()
    found = {
        "log VIX": np.log(vix.load()["vix"]),
        "Brent less WTI, 2010-19": (fuel.brent - fuel.wti).round(2)["2010":"2019"],
        "log Brent, 2010-19": np.log(fuel.brent["2010":"2019"]),
        "log Henry Hub, 2000-09": np.log(fuel.gas["2000":"2009"]),
        "log Henry Hub, 2015-24": np.log(fuel.gas["2015":"2024"]),
        "10y less 2y, 2005-09": (rates["10y"] - rates["2y"]).round(2)["2005":"2009"],
        "10y, 2010-19": rates["10y"]["2010":"2019"],
        "DK1 power": danish_power(folder)["DK1"],
        "BAA less AAA": (bonds.BAA - bonds.AAA).round(2),
    }
    return {name: series.dropna() for name, series in found.items()}


def other_series(folder: Path) -> dict[str, pd.Series]:
    """Other series, and other years of the same ones."""
    fuel, rates, bonds = energy(folder), yields(folder), default.load()
    long_ten = columns(folder, ten="fred-DGS10-oldformat.csv")["ten"]
    found = {
        "log WTI, 1990-99": np.log(fuel.wti["1990":"1999"]),
        "log WTI, 2000-09": np.log(fuel.wti["2000":"2009"]),
        "log Brent, 1990-99": np.log(fuel.brent["1990":"1999"]),
        "Brent less WTI, 2000-09": (fuel.brent - fuel.wti).round(2)["2000":"2009"],
        "log Henry Hub, 2010-14": np.log(fuel.gas["2010":"2014"]),
        "2y, 2015-24": rates["2y"]["2015":"2024"],
        "5y, 2010-19": rates["5y"]["2010":"2019"],
        "30y, 2010-19": rates["30y"]["2010":"2019"],
        "30y less 5y, 2010-19": (rates["30y"] - rates["5y"]).round(2)["2010":"2019"],
        "10y less 2y, 2015-24": (rates["10y"] - rates["2y"]).round(2)["2015":"2024"],
        "10y, 1980-89": long_ten["1980":"1989"],
        "10y, 1990-99": long_ten["1990":"1999"],
        "DK2 power": danish_power(folder)["DK2"],
        "BAA": bonds.BAA,
    }
    return {name: series.dropna() for name, series in found.items()}


def three_pairs(folder: Path) -> dict[str, pd.DataFrame]:
    oil, rates = energy(folder)[["brent", "wti"]].dropna(), yields(folder)[["10y", "30y"]].dropna()
    return {
        "Brent and WTI, 2015-19": oil["2015":"2019"],
        "Brent and WTI, 2021-24": oil["2021":"2024"],
        "10 and 30 years, 2010-19": rates["2010":"2019"],
    }


def long_series(folder: Path) -> dict[str, pd.Series]:
    """For studies far ahead."""
    fuel, rates, nine = energy(folder), yields(folder), nine_series(folder)
    found = {
        "log Henry Hub": np.log(fuel.gas),
        "log Brent": np.log(fuel.brent),
        "10y": rates["10y"],
        "10y less 2y": (rates["10y"] - rates["2y"]).round(2),
        "30y less 5y": (rates["30y"] - rates["5y"]).round(2),
        "twice 5y less 2y and 10y": (2 * rates["5y"] - rates["2y"] - rates["10y"]).round(2),
        "Brent less WTI, to 2019": (fuel.brent - fuel.wti).round(2)[:"2019"],
        **{name: nine[name] for name in ("log VIX", "DK1 power", "BAA less AAA")},
    }
    return {name: series.dropna() for name, series in found.items()}
