"""The input series, as `check`, the terminal, the result and the report show them."""

import numpy as np
import pandas as pd
import pytest

import modelkit
from modelkit.cli import main

CASE = """
formulation: system
description:
time: {timezone: Europe/Rome}
demands: {home: {power: meter.csv}}
grids: {grid: {buy: {daily: [0.1, 0.3]}, sell: 0.01}}
"""


@pytest.fixture
def case(tmp_path):
    times = pd.date_range("2024-05-14", periods=192, freq="15min", name="time")
    pd.DataFrame({"kWh": np.tile([0.25, 0.75], 96)}, times).to_csv(tmp_path / "meter.csv")
    (tmp_path / "case.yaml").write_text(CASE)
    return tmp_path / "case.yaml"


def test_check_and_the_terminal_list_them(case, capsys):
    for command in (["check", str(case)], [str(case), f"output={case.parent}/plan.nc"]):
        assert main(command) == 0
        printed = capsys.readouterr().out
        assert "17,520 kWh a year, peak 3 kW (meter.csv, column kWh)" in printed
        assert "mean 0.2 EUR/kWh, from 0.1 to 0.3 (daily)" in printed


def test_the_report_lists_and_draws_them(case):
    modelkit.run(case, [f"output={case.parent}/plan.nc"])
    result = modelkit.open_result(case.parent / "plan.nc")
    assert result.input_per_year.sel(input_series="demands.home.power") == pytest.approx(17520)
    (line,) = modelkit.figures(result)["Input series (kW)"].data
    assert list(line.y) == [1, 3] * 96
    assert pd.Timestamp(line.x[0]) == pd.Timestamp("2024-05-14")
    assert "17,520 kWh a year" in modelkit.report(result, case.parent / "a.html").read_text()
