"""Sets and parameters from the case and from files."""

import re

import pandas as pd
import pytest

from modelkit import InputError

LONG = "hour,site,need\n3,south,6\n1,north,1\n2,north,2\n3,north,3\n1,south,4\n2,south,5\n"


@pytest.fixture
def read(algebra, tmp_path):
    """The values of a parameter over site and hour."""

    def values(table="", **spec):
        if table:
            (tmp_path / "need.csv").write_text(table)
            spec["file"] = "need.csv"
        need = {"dims": ["site", "hour"]} | spec
        return algebra(
            parameters={"need": need}, constraints={"met": "x >= need"}
        ).x.values.tolist()

    return values


@pytest.mark.parametrize(
    "table",
    [LONG, "hour;south;north\n1;4;1\n2;5;2\n3;6,0;3\n", "name,3,2,1\nsouth,6,5,4\nnorth,3,2,1\n"],
)
def test_long_and_wide_tables_match_by_label(read, table):
    assert read(table) == [[1, 2, 3], [4, 5, 6]]


def test_inline_values_by_label_with_a_default(read):
    assert read(values={"south": {2: 7}, "north": 1}, default=2) == [[1, 1, 1], [2, 7, 2]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG + "1,north,9\n", "line 8: an earlier row has the same site and hour"),
        (LONG.replace("2,north", "2,nort"), "line 4, column site: 'nort' is not a label of site"),
        (LONG.replace("2,north,2\n", ""), "no value at site north, hour 2"),
        (LONG.replace("north,2", "north,two"), "line 4, column need: 'two' is not a number"),
        (
            "hour,north,suoth\n1,1,1\n2,1,1\n",
            "'suoth' is not a label of site. Did you mean 'south'",
        ),
        ("hour,place,need\n1,north,1\n", "the set site needs a column"),
        ("hour,site,a,b\n1,north,1,2\n", "give 'column', one of: a, b"),
    ],
)
def test_faults_in_a_table(read, table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(table)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 2], [3, 4]], "2 values for the 3 labels of hour"),
        ([[1, 2, [3]], 4], "nested more deeply"),
        ("2 * a", "'2 * a' is not a number"),
        ([1, float("nan")], "no value at site south, hour 1"),
    ],
)
def test_faults_in_inline_values(read, values, message):
    with pytest.raises(InputError, match="parameters.need: .*" + re.escape(message)):
        read(values=values)


def test_sets_and_a_mapping_from_one_table(algebra, tmp_path):
    (tmp_path / "plants.csv").write_text("plant,bus,size\n007,2,5\n008,1,6\n009,2,7\n")
    column = {"dims": ["plant"], "file": "plants.csv"}
    result = algebra(
        sets={"plant": {"file": "plants.csv"}, "node": {"file": "plants.csv", "column": "bus"}},
        parameters={"size": column, "bus": column | {"to": "node"}},
        variables={"x": {"dims": ["plant"], "lower": "size"}},
        expressions={"at_node": "sum(x, by=bus)"},
    )
    assert result.plant.values.tolist() == ["007", "008", "009"]
    assert result.at_node.to_series().to_dict() == {2: 12, 1: 6}
    assert "plants.csv" in result.input_hashes


def test_time_series_set_the_steps_and_labels_are_local(algebra, tmp_path):
    times = pd.date_range("2024-01-31 21:00", periods=4, freq="h", tz="UTC", name="time")
    pd.DataFrame({"south": [1, 2, 3, 4], "north": 10}, times).to_csv(tmp_path / "need.csv")
    result = algebra(
        time={"timezone": "Europe/Rome"},
        sets={"site": ["north", "south"]},
        parameters={
            "need": {"dims": ["time", "site"], "file": "need.csv"},
            "south_need": {"dims": ["time"], "file": "need.csv", "column": "south"},
        },
        variables={"x": {"dims": ["site", "time"], "lower": "need"}},
        expressions={
            "monthly": "sum(x[south], by=month(time))",
            "midnight": "south_need['2024-02-01 00:00']",
            "late": "sum(x, where=time >= '2024-02-01 01:00')",
        },
    )
    assert result.monthly.to_series().to_dict() == {1: 3, 2: 7}
    assert (result.midnight, result.late, result.timezone) == (3, 14, "Europe/Rome")
