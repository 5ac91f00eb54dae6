import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelkit import InputError
from modelkit.data.table import Table, load_table, read_table
from modelkit.schema import Schema, key


class Plant(Schema):
    name: str = key()
    capacity: float = key(unit="MW", ge=0)
    efficiency: float = key(0.5, le=1)
    source: str = key("here", alias="from")


@pytest.fixture
def load(context):
    def run(spec):
        table = load_table(Table.model_validate(spec), Plant, context, "plants")
        return table.to_numpy().tolist()

    return run


@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(["NA", "NO", "on", "007", "1.10", "Città, est", 'a "b"; c', "None"]),
            st.integers(0, 10**7).map(lambda number: number / 100),
        ),
        min_size=1,
        max_size=5,
    ),
    form=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (",", ",")]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_tables_round_trip(write, load, rows, form, encoding):
    table = pd.DataFrame(rows, columns=[" NAME", "Capacity "])
    text = table.to_csv(sep=form[0], decimal=form[1], index=False)
    path = write("Our plants", "", *text.splitlines(), "", "Source: us", encoding=encoding)
    assert load(path.name) == [[*row, 0.5, "here"] for row in rows]


def test_inline_rows_workbooks_and_parquet_agree(tmp_path, load):
    rows = [{"name": "007", "capacity": 1.234, "from": "NA"}, {"name": "b", "capacity": 2}]
    pd.DataFrame(rows).to_excel(tmp_path / "a.xlsx", index=False)
    pd.DataFrame(rows).to_parquet(tmp_path / "a.parquet")
    expected = [["007", 1.234, 0.5, "NA"], ["b", 2, 0.5, "here"]]
    assert load(rows) == load("a.xlsx") == load("a.parquet") == expected


def test_stated_units_are_converted(write, load):
    assert load(write("name,Capacity (kW),efficiency", "a,500,95%").name) == [
        ["a", 0.5, 0.95, "here"]
    ]
    assert load(write("name,capacity_gw,efficiency [%]", "a,2,40").name) == [
        ["a", 2000, 0.4, "here"]
    ]
    with pytest.raises(InputError, match="MWh cannot be converted to MW"):
        load(write("name,capacity (MWh)", "a,1").name)


def test_all_faults_are_reported_with_their_places(write, load):
    with pytest.raises(InputError) as caught:
        load(write("name,capacity,efficiency", '"two', 'lines",1,95', "", ",x,", name="p.csv").name)
    for fault in (
        "p.csv, line 2, column efficiency: should be less than or equal to 1, not '95'",
        "line 5, column name: a value is required",
        "line 5, column capacity: should be a valid number, not 'x'",
    ):
        assert fault in str(caught.value)


def test_no_column_is_dropped_silently(write, load, context):
    file = write("name,capacity,eficiency,owner", "a,1,0.9,b").name
    with pytest.raises(InputError, match="Did you mean 'efficiency'"):
        load(file)
    assert load({"file": file, "ignore": ["eficiency"]}) == [["a", 1, 0.5, "here"]]
    assert "not used: owner" in context.notes[0]
    with pytest.raises(InputError, match="both give capacity"):
        load(write("name,capacity,Capacity", "a,1,2").name)
    with pytest.raises(InputError, match="'capacity' is missing"):
        load(write("name,size", "a,1").name)


def test_a_guessed_code_page_is_noted(write, load, context):
    file = write("name,capacity", "Łódź,1", encoding="cp1250").name
    load(file)
    assert "`encoding`" in context.notes[0]
    assert load({"file": file, "encoding": "cp1250"})[0][0] == "Łódź"


def test_a_table_with_unknown_columns(write):
    cells = read_table(write("node;2025;2030", "NA;1.000,5;-", "NO;2.000;3", "Total;3.000,5;3"))
    assert cells.columns == ["node", "2025", "2030"]
    assert list(cells.labels("Node")) == ["NA", "NO"]
    assert list(cells.numbers("2025")) == [1000.5, 2000]
    assert "line 4 was taken for a footer" in cells.notes[0]
