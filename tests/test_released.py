"""Case files, results and sweeps of earlier releases open whole, and still mean the same.

Never regenerate the samples in `released/`. A sample's folder is named after its formulation, with
`-TOPIC` where there are several. `sweep_1` is as the release wrote it, less the solver's logs and
with `.` as each job's `directory`.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import modelkit
from modelkit.formulation import bundled_formulations

RELEASED = Path(__file__).parent / "released"
SAMPLES = sorted(case.parent for case in RELEASED.glob("format_*/*/case.yaml"))
each_sample = pytest.mark.parametrize("folder", SAMPLES, ids=lambda f: f"{f.parent.name}/{f.name}")

#: Inputs and totals, which are the same in every optimal plan of every sample that has them.
ALWAYS = "duration weight load probability annual_cost life_cycle_cost"
DESIGN = "capacity new_capacity capacity_cost modules cost"
RISK = "scenario_cost expected_cost value_at_risk cvar"
#: What else each sample determines. Schedules that tie, their duals and the path of a search are
#: left out. `*` is every variable, for a study that follows a rule.
DETERMINED = {
    "algebra": "open share",
    "community": "capacity consumption generation forecast_error cost settled_cost",
    "control": "generation buy sell islanded load_forecast generation_forecast buy_forecast "
    "sell_forecast operating_cost unserved",
    "district": "cost emissions primary_energy total_capacity typical_day_of_step real_days "
    "sequence reference_cost reference_emissions reference_primary_energy",
    "expansion": "discount_factor consumption lcoe total_built",
    "forecast": "*",
    "offgrid": "cost_of_energy",
    "ranking": "*",
    "resilience": "demand critical_share",
    "risk_averse": f"{DESIGN} {RISK} tariff peak_tariff diesel_price clearness elbow elbow_curve "
    "sample_tariff sample_scenario panel_type panels pv_capacity diesel_capacity battery_capacity",
    "system": f"{DESIGN} {RISK}",
    "system-benders": f"{DESIGN} {RISK} bought peak vss evpi",
    "system-days": f"{DESIGN} emissions typical_day_of_step real_days sequence replay_cost "
    "replay_shortfall aggregation_error pareto_cost pareto_emissions",
    "system-network": f"{DESIGN} emissions primary_energy bought peak unserved imports",
    "system-rolling": f"{DESIGN} bought charge discharge level",
    "tunnel": "*",
    "weather_forecast": "*",
}
#: Dimensions that count the steps of a search, so that their length is free.
SEARCHES = {"iteration"}
#: Attributes that record one run, or are written for people.
OF_THE_RUN = {"objective", "gap", "seconds", "versions", "config", "notes", "headline"}
PROSE = {"long_name"}


def test_every_formulation_has_a_sample():
    assert set(bundled_formulations()) <= {folder.name for folder in SAMPLES}


@each_sample
def test_the_result_opens_whole(folder):
    result = modelkit.open_result(folder / "result.nc")
    assert result.formulation == folder.name.partition("-")[0]
    stored = xr.load_dataset(folder / "result.nc", decode_timedelta=False)
    xr.testing.assert_equal(result[list(stored)], stored)
    assert modelkit.summary(result) and modelkit.figures(result)


@each_sample
def test_the_case_still_means_the_same(folder):
    stored = modelkit.open_result(folder / "result.nc")
    result = modelkit.run(folder / "case.yaml")
    faults = [*layout_faults(result, stored), *value_faults(result, stored, folder.name)]
    assert not faults, "\n".join(faults)
    within = 1e-6 + np.nan_to_num(stored.gap) + np.nan_to_num(result.gap)
    assert result.objective == approx(stored.objective, rel=within, nan_ok=True)


def layout_faults(result, stored):
    """What a program that reads `stored` would miss in `result`. Additions are no fault."""
    for name, old in stored.attrs.items():
        if name not in result.attrs:
            if name != "notes":
                yield f"the attribute {name} is gone"
        elif name not in OF_THE_RUN and result.attrs[name] != old:
            yield f"the attribute {name} is {result.attrs[name]!r}, not {old!r}"
    for name, old in stored.variables.items():
        if name not in (result.coords if name in stored.coords else result.data_vars):
            yield f"{name} is gone"
            continue
        new = result.variables[name]
        if new.dims != old.dims:
            yield f"{name} is over {new.dims}, not {old.dims}"
        if kind(new) != kind(old):
            yield f"{name} holds {new.dtype}, not {old.dtype}"
        for attribute, value in old.attrs.items():
            now = new.attrs.get(attribute)
            if now is None or (attribute not in PROSE and not np.array_equal(now, value)):
                yield f"{name}.{attribute} is {now!r}, not {value!r}"
        if name in stored.coords and not SEARCHES & set(old.dims) and not agree(new, old, 1e-9):
            yield f"the labels of {name} are {new.values}, not {old.values}"


def value_faults(result, stored, sample):
    listed = DETERMINED[sample].split()
    names = list(stored) if listed == ["*"] else [*ALWAYS.split(), *listed]
    assert set(listed) <= {"*", *ALWAYS.split(), *DESIGN.split(), *stored}
    for name in names:
        if name in stored and name in result:
            new, old = result.variables[name], stored.variables[name]
            if not agree(new, old, 2e-3):
                yield f"{name} is {new.values}, not {old.values}"


def kind(variable):
    return {"O": "U", "T": "U", "u": "i"}.get(variable.dtype.kind, variable.dtype.kind)


def agree(new, old, within):
    """Whether the values are the same; for floats, within a share of the largest."""
    if new.shape != old.shape or kind(new) != kind(old):
        return False
    if kind(old) != "f":
        return new.equals(old)
    largest = np.abs(old.values[np.isfinite(old.values)]).max(initial=1e-3)
    return np.allclose(new.values, old.values, rtol=0, atol=within * largest, equal_nan=True)


def test_the_comparison_finds_each_kind_of_change():
    stored = modelkit.open_result(RELEASED / "format_1" / "system" / "result.nc")
    for changed, fault in [
        (stored.drop_vars("level"), "level is gone"),
        (stored.assign(level=stored.level.T), "level is over"),
        (stored.assign(level=stored.level.assign_attrs(units="MWh")), "level.units"),
        (stored.assign_coords(storage=["other"]), "the labels of storage"),
        (stored.assign_attrs(status="feasible"), "the attribute status"),
        (stored.assign(cvar=stored.cvar.copy(data=1.01 * stored.cvar.values)), "cvar is"),
    ]:
        faults = [*layout_faults(changed, stored), *value_faults(changed, stored, "system")]
        assert any(found.startswith(fault) for found in faults)


@pytest.fixture
def sweep_folder(tmp_path):
    return shutil.copytree(RELEASED / "sweep_1", tmp_path / "sweep_1") / "jobs"


def test_the_sweep_opens_whole(sweep_folder):
    sweep = modelkit.open_sweep(sweep_folder)
    keys = ("generators.pv.capex", "grids.mains.import_limit")
    assert [sweep[key].values.tolist() for key in keys] == [[600, 9000], [10, 100]]
    for name in ("status", "objective", "gap", "seconds", "cause", "job"):
        assert sweep[name].dims == keys
    assert sweep["status"].values.tolist() == [["infeasible", "optimal"]] * 2
    assert "infeasible" in sweep["cause"].values[0, 0]
    assert sweep.capacity.sel({keys[1]: 10}).isnull().all()
    for job, capex in [("1", 600), ("3", 9000)]:
        stored = xr.load_dataset(sweep_folder / job / "result.nc", decode_timedelta=False)
        one = sweep.sel({keys[0]: capex, keys[1]: 100}, drop=True)
        xr.testing.assert_equal(one[list(stored)].load(), stored)
        assert one["objective"] == stored.objective
    assert modelkit.summary(sweep) and modelkit.figures(sweep)
