"""Other libraries' tables keep their names and dates, wherever a table is taken."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers import DAYS, LEVEL, OTHER, QUIET, TABLE, assert_reads_as, fixed, refusal

from sm_ldoup import OUWVAG

pytestmark = QUIET


def polars(frame):
    return pytest.importorskip("polars").from_pandas(frame)


def arrow(frame):
    return pytest.importorskip("pyarrow").Table.from_pandas(frame, preserve_index=False)


def xarray(frame):
    pytest.importorskip("xarray")
    return frame.set_index("day").to_xarray()


MAKERS = {
    "polars": polars,
    "lazy": lambda frame: polars(frame).lazy(),
    "arrow": arrow,
    "batch": lambda frame: arrow(frame).to_batches()[0],
    "dataset": xarray,
    "time last": lambda frame: xarray(frame).to_dataarray("series"),
    "records": lambda frame: frame.to_dict("records"),
    "columns": lambda frame: frame.to_dict("list"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_a_table_serves_in_every_place(name):
    make, z = MAKERS[name], TABLE.assign(z=OTHER - 30).drop(columns="level")
    found = fixed(make(TABLE[:80]), make(z[:80][::-1]))
    expected = fixed(LEVEL[:80], z[:80].set_index("day"))
    assert found.param_names == expected.param_names
    assert_allclose(found.fittedvalues, expected.fittedvalues)
    forecast, right = (
        found.get_forecast(exog=make(z[85:])),
        expected.get_forecast(exog=z[85:].set_index("day")),
    )
    assert list(forecast.predicted_mean.index) == list(DAYS[85:])
    assert_allclose(forecast.logpdf(make(TABLE[::-1])), right.logpdf(LEVEL.to_numpy()[85:]))
    whole = fixed(LEVEL, z.set_index("day"))
    assert_allclose(found.append(make(TABLE[80:]), make(z[80:])).fittedvalues, whole.fittedvalues)


@pytest.mark.parametrize("make", [polars, arrow])
def test_zones_and_nulls_are_kept(make):
    local = LEVEL.tz_localize("Asia/Tokyo").mask(np.arange(90) == 7)
    assert_reads_as(make(local.reset_index()), local)
    assert str(fixed(make(local.reset_index())).forecast().index.tz) == "Asia/Tokyo"


@pytest.mark.parametrize("make", [polars, arrow, xarray])
def test_columns_serve_as_vectors(make):
    table = make(TABLE.assign(z=OTHER))
    found = fixed(table["level"], table["z"], times=table["day"])
    assert_allclose(found.fittedvalues, fixed(LEVEL, OTHER).fittedvalues)
    assert found.model.endog_names == ("y" if make is arrow else "level")  # Arrow's have no name


def test_an_xarray_finds_its_dates_on_another_coordinate():
    array = xarray(TABLE)["level"].drop_vars("day").assign_coords(when=("day", DAYS.to_numpy()))
    assert_reads_as(array.expand_dims(lat=[52.0]), LEVEL)
    assert ".sel()" in refusal(array.expand_dims(lat=[1, 2], lon=[3, 4]))


def test_an_xarray_of_hubs_by_years():
    module, years = pytest.importorskip("xarray"), np.arange(1930, 2020)
    array = module.DataArray([LEVEL, OTHER], {"hub": ["a", "b"], "year": years}, name="level")
    for data in (array, array.to_dataset()):
        model = OUWVAG(data)
        assert model.endog_names == ["a", "b"] and list(model.data.row_labels) == list(years)


def test_a_mapping_from_dates_is_a_series():
    assert_reads_as(LEVEL[::-1].to_dict(), LEVEL)


def test_two_levels_of_column_names():
    data = pd.concat({"Close": LEVEL.to_frame()}, axis=1).reset_index()
    for times in (None, "day", ("day", "")):
        assert_reads_as(data, LEVEL, times=times)
    assert OUWVAG(data).endog_names == "Close.level"


@pytest.mark.slow
def test_no_other_library_is_needed():
    code = "import sys; sys.modules.update(polars=None, xarray=None, pyarrow=None); "
    code += "import sm_ldoup; print(sm_ldoup.OUWVAG({'x': [1, 3, 2.5]}).nobs)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "3\n"
