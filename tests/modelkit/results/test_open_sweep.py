import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit import InputError, open_sweep


def write(folder, *jobs):
    for number, (swept, result) in enumerate(jobs):
        (folder / str(number)).mkdir(exist_ok=True)
        attrs = {"status": "optimal", "objective": float(number), "format_version": 1}
        result = result.assign_attrs(attrs, swept=json.dumps(swept))
        result.to_netcdf(folder / str(number) / "result.nc")
    return open_sweep(folder)


def over(dim, labels, values, **attrs):
    return xr.Dataset({"power": (dim, values, attrs)}, {dim: labels})


labels = st.lists(st.sampled_from("abcde"), min_size=1, unique=True)
numbers = st.lists(st.integers(0, 6), min_size=1, unique=True)


@settings(max_examples=12)
@given(st.lists(st.tuples(labels, numbers, st.booleans()), min_size=1, max_size=3))
def test_each_job_is_found_under_its_own_labels_and_nothing_else(shapes):
    draw, jobs = np.random.default_rng(0), []
    for number, (nodes, years, turned) in enumerate(shapes):
        values = draw.random((len(nodes), len(years)))
        power = xr.DataArray(values, [("node", nodes), ("year", years)])
        jobs.append(({"a.b": number}, xr.Dataset({"power": power.T if turned else power})))
    with tempfile.TemporaryDirectory() as folder:
        sweep = write(Path(folder), *jobs).load()
    for swept, result in jobs:
        own = sweep.power.sel(swept, drop=True)
        assert own.count() == result.power.size
        found = own.sel(node=result.node, year=result.year).transpose(*result.power.dims)
        np.testing.assert_array_equal(found, result.power)


def test_values_are_read_late_and_never_from_a_file_that_changed(tmp_path):
    jobs = [({"k": k}, over("node", ["a"], [k])) for k in (1, 2)]
    sweep = write(tmp_path, *jobs)
    (tmp_path / "1/result.nc").unlink()
    assert sweep.power.sel(k=1).values == [1]
    with pytest.raises(InputError, match="has changed"):
        sweep.power.sel(k=2).load()


def test_labels_of_swept_values(tmp_path):
    first = {"list": ["a", 1], "map": {"x": None}, "mixed": None, "flag": True, "number": 1}
    second = {"list": [], "map": {}, "mixed": 5, "flag": False, "number": 2.5}
    sweep = write(tmp_path, (first, xr.Dataset()), (second, xr.Dataset()))
    at = {"list": "[a,1]", "map": "{x:null}", "mixed": "null", "flag": True, "number": 1}
    assert sweep.objective.sel(at) == 0
    assert sweep.status.sel(at | {"number": 2.5}) == "missing"


def test_times_are_merged_in_order_and_text_and_dates_are_padded(tmp_path):
    hours = pd.date_range("2030", periods=3, freq="h")
    coarse = over("time", hours[::2], [1, 3]).assign(mode=("time", ["on", "off"]), peak=hours[0])
    sweep = write(tmp_path, ({"k": 1}, coarse), ({"k": 2}, over("time", hours, [4, 5, 6])))
    np.testing.assert_array_equal(sweep.power, [[1, np.nan, 3], [4, 5, 6]])
    assert sweep["mode"].values.tolist() == [["on", "", "off"], ["", "", ""]]
    assert sweep.peak.isnull().values.tolist() == [False, True]
    sweep.to_netcdf(tmp_path / "all.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "all.nc").power, sweep.power)


def test_coordinates_gain_the_swept_keys_only_where_jobs_disagree(tmp_path):
    one = over("node", ["a"], [1], units="kW")
    two = over("node", ["b", "a"], [2, 3], units="MW")
    one = one.assign_coords(zone=("node", ["x"]), weight=("node", [1.0]), site="p", year=2030)
    two = two.assign_coords(zone=("node", ["y", "x"]), weight=("node", [0.5] * 2), site="p")
    sweep = write(tmp_path, ({"k": 1}, one), ({"k": 2}, two))
    assert sweep.zone.values.tolist() == ["x", "y"] and sweep.site == "p"
    np.testing.assert_array_equal(sweep.weight, [[1, np.nan], [0.5, 0.5]])
    assert sweep.power.units == "see power_units" and list(sweep.power_units) == ["kW", "MW"]


def test_unlabelled_repeated_and_mixed_labels(tmp_path):
    one = over("node", ["1", "1"], [1, 2]).assign(bound=("step", [9]))
    two = over("node", [1, 2], [3, 4]).assign(bound=("step", [8, 7]))
    sweep = write(tmp_path, ({"k": 1}, one), ({"k": 2}, two))
    assert list(sweep.node) == ["1", "1", "2"]
    np.testing.assert_array_equal(sweep.power, [[1, 2, np.nan], [3, np.nan, 4]])
    np.testing.assert_array_equal(sweep.bound, [[9, np.nan], [8, 7]])


def test_a_variable_over_other_dimensions_is_kept_apart(tmp_path):
    jobs = ({"k": 1}, over("node", ["a"], [1])), ({"k": 2}, over("year", [1, 2], [2, 3]))
    sweep = write(tmp_path, *jobs)
    assert (sweep.power.sum(), sweep.power_by_year.sum()) == (1, 5)


def test_swept_keys_and_facts_keep_their_names(tmp_path):
    result = over("noise", [1, 2], [3, 4]).assign(status=7)
    sweep = write(tmp_path, ({"noise": 0.1}, result))
    assert sweep.power.dims == ("noise", "result_noise")
    assert (sweep.status.item(), sweep.result_status.values) == ("optimal", [7])


def test_a_sweep_of_one_job_has_no_swept_dimension(tmp_path):
    sweep = write(tmp_path, ({}, over("node", ["a"], [1]).assign(total=2)))
    assert (sweep.objective.item(), sweep.power.dims, float(sweep.total)) == (0, ("node",), 2)


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        open_sweep(tmp_path / "absent")
    with pytest.raises(InputError, match="not a sweep's folder"):
        open_sweep(tmp_path)
    with pytest.raises(InputError, match="0 and 1 have the same swept values"):
        write(tmp_path, *[({"k": 1}, xr.Dataset())] * 2)
