import csv
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from modelkit import InputError
from modelkit.reporting import export as exporting
from modelkit.reporting import tables
from modelkit.reporting.command import main
from modelkit.reporting.export import export

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@A1", " =1", "\t=1"]


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_the_workbook_and_the_files_hold_the_same_tables(plan, saved, tmp_path):
    main([str(saved(plan())), f"xlsx={tmp_path}/plan.xlsx", f"csv={tmp_path}/tables"])
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["about", "contents", "capacity", "cost", "output"]
    assert list(book["capacity"].values)[1:] == [("pv", "kW", 12), ("battery", "kWh", 30)]
    header, *_, last = book["output"].values
    assert header == ("component", "time [UTC]", "time [Europe/Rome]", "unit", "output [kW]")
    assert last == ("battery", datetime(2024, 6, 1, 2), datetime(2024, 6, 1, 4), "kWh", 60)
    assert dict(book["about"].values)["gap"] == 0.0123
    assert {file.stem for file in (tmp_path / "tables").iterdir()} == set(book.sheetnames)
    assert rows(tmp_path / "tables/output.csv")[-1] == [*map(str, last[:-1]), "60.0"]
    assert pd.read_csv(tmp_path / "tables/cost.csv")["cost [EUR]"].tolist() == [120, -20]


def test_no_label_becomes_a_formula(plan, tmp_path):
    names = [*FORMULAS, "#N/A", "-5", "01", "Forlì", "bell\a"]
    result = plan(names, [1.0] * 11, description="=2+2").rename(output="=A1").assign(top=np.inf)
    export(result, tmp_path / "plan.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx")["capacity"]["A"][1:]
    assert [cell.value for cell in cells] == [*names[:-1], "bell\ufffd"]
    assert {cell.data_type for cell in cells} == {"s"}
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    export(result, tmp_path / "tables")
    labels = [row[0] for row in rows(tmp_path / "tables/capacity.csv")[1:]]
    assert labels == [*(f"'{name}" for name in FORMULAS), *names[len(FORMULAS) :]]
    cells = [c for file in (tmp_path / "tables").iterdir() for row in rows(file) for c in row]
    assert not any(cell.startswith("=") for cell in cells)


@settings(max_examples=15)
@given(st.lists(st.text("aA/.[:", min_size=1, max_size=40), min_size=1, max_size=4, unique=True))
def test_every_variable_gets_a_table_with_a_safe_name_of_its_own(names):
    names = [*names, "About", "x" * 40, "x" * 41]
    result = xr.Dataset({name: (f"d{n}", [n]) for n, name in enumerate(names)})
    found = tables.tables_of(result)
    assert [next(table.parts()).iloc[0, 1] for table in found] == list(range(len(names)))
    assert len({"about", *(table.name.lower() for table in found)}) == len(names) + 1
    assert all(t.name.replace("_", "a").isalnum() and len(t.name) <= 31 for t in found)


def test_a_long_table_is_whole_in_csv_and_named_as_missing_in_xlsx(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_PART_ROWS", 2)
    monkeypatch.setattr(exporting, "_SHEET_ROWS", 5)
    assert export(plan(), tmp_path / "tables") == []
    assert pd.read_csv(tmp_path / "tables/output.csv").iloc[:, -1].tolist() == [
        0,
        12,
        24,
        0,
        30,
        60,
    ]
    (remark,) = export(plan(), tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert "output has 6 rows" in remark and dict(book["about"].values)["left out"] == remark
    assert "output" not in book.sheetnames


def test_an_export_replaces_an_earlier_one_but_not_the_users_work(plan, tmp_path):
    for result in (plan(), plan().drop_vars("output")):
        export(result, tmp_path / "tables")
        export(result, tmp_path / "plan.xlsx")
    assert not (tmp_path / "tables/output.csv").exists()
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert "output" not in book.sheetnames
    book.properties.lastModifiedBy = "a planner"
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match="left alone"):
        export(plan(), tmp_path / "plan.xlsx")


def test_a_sweep_has_a_row_for_each_job(plan, swept, tmp_path):
    folder = swept(({"a.b": 1}, plan()), ({"a.b": 2}, "=too small"))
    export(folder, tmp_path / "tables")
    jobs = pd.read_csv(tmp_path / "tables/by_a_b.csv")
    assert jobs.status.tolist() == ["optimal", "infeasible"] and jobs.cause[1] == "'=too small"
    sizes = pd.read_csv(tmp_path / "tables/capacity.csv").capacity
    np.testing.assert_array_equal(sizes, [12, 30, np.nan, np.nan])
