"""A table that was misread is refused with its cause, and the remedy given works."""

import re

import numpy as np
import pandas as pd
import pytest
from readers import DAYS, LEVEL, OTHER, QUIET, TABLE, assert_reads_as, follow, read_csv, refusal
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG

pytestmark = QUIET
CLEAN = LEVEL.round(2)
CSV = CLEAN.to_csv(lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
FILES = {
    "title": (f"Prices 1987 to 2020\n{CSV}", "header"),
    "title and blank line": (f"Prices\n\n{CSV}", "header"),
    "notes": (f"Prices,\nSource,EIA\nRelease,2024-01-31\nSeries,17\n,\n{CSV}", "header"),
    "comments": (f"# made by hand,\n# in March 2021,\n{CSV}", "header"),
    "units": (f"{HEADER}\ndate,EUR/MWh\n{BODY}", "skiprows"),
    "percent as a unit": (f"{HEADER}\n,%\n{BODY}", "skiprows"),
    "unit with a digit": (f"{HEADER}\n,m3/s\n{BODY}", "skiprows"),
    "three headers": (f"Price,Close\nTicker,ABC\nDate,\n{BODY}", "skiprows"),
    "formats of the columns": (f"{HEADER}\n20d,14n\n{BODY}", "skiprows"),
    "bars": (CSV.replace(",", "|"), "sep"),
    "spaces": (CSV.replace(",", "  "), "sep"),
    "quoted": (CLEAN.to_csv(sep=";", quoting=1), "sep"),
    "named months": (CLEAN.to_csv(sep="\t", date_format="%d %b %Y"), "sep"),
    "separator ends the rows": (f"{HEADER}\n" + BODY.replace("\n", ",\n"), "index_col"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_option_that_is_named_reads_the_file(name):
    text, option = FILES[name]
    value = re.search(rf"""\b{option}=(\[.*?\]|r?".*?"|\w+)""", refusal(read_csv(text)))[1]
    assert_reads_as(read_csv(text, **{option: eval(value)}), CLEAN)


@pytest.mark.parametrize("name", ["title", "units", "bars"])
def test_the_cause_is_found_with_an_index_column_a_formula_or_regressors(name):
    text, option = FILES[name]
    assert f"{option}=" in refusal(read_csv(text, index_col=0))
    assert f"{option}=" in refusal(CLEAN, read_csv(text))
    with pytest.raises(ValueError, match=f"{option}="):
        OUWVAG.from_formula("level ~ 1", read_csv(text))


def test_commas_read_with_another_separator():
    assert 'sep=","' in refusal(read_csv(CSV, sep=";"))


def test_a_footer_and_a_repeated_header_are_named():
    data = read_csv(f"{CSV}Mean,30.1\nSource: EIA,\n")
    assert_reads_as(follow(refusal(data), "data.iloc", data=data), CLEAN)
    assert "header is repeated" in refusal(read_csv(CSV + CSV.replace("\n20", "\n21")))


def test_a_file_without_a_header_is_named():
    with pytest.warns(ValueWarning, match="header=None"):
        assert OUWVAG(read_csv(BODY)).nobs == 89


BIG = (1000 * (LEVEL - 29.9) + 0.004).round(2)


@pytest.mark.parametrize(
    "spell",
    [
        "€ {:.2f}".format,
        "{:.2f} EUR".format,
        "US${:.2f}".format,
        "{:.2f} %".format,
        "{:.2f}*".format,
        "{:.2f} kr.".format,
        "{:.2f} m3/s".format,
        lambda x: f"{x / 1e3:.5f}K" if x > 0 else f"{x / 1e6:.8f}M",
        "{:,.2f}".format,
        "£{:,.2f}".format,
        lambda x: f"{x:,.2f}".replace(",", "'"),
        lambda x: f"{x:,.2f}".replace(",", "\u202f"),
        lambda x: f"{x:_.2f} €".replace(".", ",").replace("_", "."),
        lambda x: f"({-x:.2f})" if x < 0 else f"{x:.2f}",
        lambda x: f"{-x:.2f}-" if x < 0 else f"{x:.2f}",
    ],
    ids=lambda spell: spell(-1234.5),
)
def test_signs_around_numbers_come_off_with_the_remedies(spell):
    data = BIG.map(spell).reset_index()
    for _ in range(2):
        try:
            OUWVAG(data)
        except ValueError as error:
            data = follow(str(error), "data.replace", data=data)
    assert_reads_as(data, BIG)


def test_a_censored_value_is_named():
    assert "Censored" in refusal(CLEAN.astype(object).mask(CLEAN < 29.7, "<29.7"))


@pytest.mark.parametrize("ids", [("DK1", "DK2"), (7.0, 9.0), pd.Categorical(["a", "b"])])
@pytest.mark.parametrize("indexed", [False, True])
def test_a_long_table_gets_its_pivot(ids, indexed):
    data = pd.concat([TABLE.assign(area=ids[0]), TABLE.assign(area=ids[1], level=OTHER)[10:]])
    data = data.astype({"area": pd.Series(ids).dtype})
    data = data.set_index("day") if indexed else data
    model = OUWVAG(follow(refusal(data), "data.pivot", data=data), missing="keep")
    assert (model.nobs, model.k_series) == (90, 2)
    assert "pivot" in refusal(data.drop(columns="area"))


def test_a_long_table_with_two_keys_gets_its_pivot():
    data = pd.concat(
        TABLE.assign(level=level + shift, area=area, unit=unit)
        for area, level in {"north": TABLE["level"], "south": OTHER}.items()
        for unit, shift in {"bid": 0, "ask": OTHER[::-1]}.items()
    )
    assert OUWVAG(follow(refusal(data), "data.pivot", data=data)).k_series == 4


def test_a_header_that_was_read_as_data_is_named():
    assert "header=0" in refusal(read_csv(CSV, header=None))


def test_what_is_not_yet_a_table_is_named():
    assert "pd.read_csv" in refusal("prices.csv")
    assert ".last()" in refusal(LEVEL.resample("W"))


def test_years_across_the_top_are_named():
    data = pd.DataFrame(np.resize(OTHER, (40, 30)), columns=map(str, range(1990, 2020)))
    assert "transpose" in refusal(data.assign(country=[f"land {i}" for i in range(40)]))


def test_one_repeated_time_gets_an_average():
    data = pd.concat([TABLE, TABLE[5:6]]).assign(other=np.r_[OTHER, 1])
    assert OUWVAG(follow(refusal(data), "data.groupby", data=data)).nobs == 90


def test_dates_across_the_top_are_named():
    assert "transpose" in refusal(
        pd.DataFrame([LEVEL.to_numpy(), OTHER], ["a", "b"], DAYS.astype(str))
    )
