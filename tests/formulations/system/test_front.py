import numpy as np
import pytest
from pytest import approx

import modelkit
from formulations.system import plots

PLANTS = {
    "coal": {"marginal_cost": 1, "emissions": 10, "primary_energy": 3},
    "gas": {"marginal_cost": 2, "emissions": 4, "primary_energy": 1},
    "wood": {"marginal_cost": 6, "emissions": 0, "primary_energy": 5},
    "dear_wood": {"marginal_cost": 9, "emissions": 0, "primary_energy": 5},
}
SITE = {"time": {"steps": 1, "weight": 1}, "demands": {"d": {"power": 1}}, "generators": PLANTS}


def test_cost_against_emissions_follows_the_merit_order(system):
    result = system(**SITE, pareto={"between": ["emissions", "cost"], "points": 6})
    assert result.objective == approx(1)
    assert result.pareto_emissions.values == approx([10, 8, 6, 4, 2, 0], abs=2e-3)
    assert result.pareto_cost.values == approx([1, 4 / 3, 5 / 3, 2, 4, 6], abs=2e-3)
    assert plots.figures(result)["Pareto front"].data[0].y == approx(result.pareto_cost.values)


def test_emissions_against_primary_energy_leaves_cost_to_break_ties(system):
    result = system(**SITE, pareto={"between": ["emissions", "primary_energy"], "points": 3})
    assert result.pareto_primary_energy.values == approx([5, 3, 1], abs=1e-3)
    assert result.pareto_emissions.values == approx([0, 2, 4], abs=1e-3)
    assert result.pareto_cost.values == approx([6, 4, 2], abs=1e-3)


def test_whole_units_give_points_that_no_carbon_price_finds(system):
    # The small unit lies above the line between no unit (0, 10) and the large one (10, 0).
    units = {"small": {"module": 4, "capex": 1.5}, "large": {"module": 10, "capex": 1}}
    result = system(
        time={"steps": 1, "weight": 1},
        demands={"d": {"power": 10}},
        generators=units | {"coal": {"emissions": 1}},
        pareto={"points": 6},
    )
    assert result.pareto_cost.values == approx([0, 6, 10])
    assert result.pareto_capacity.sel(component="small").values == approx([0, 4, 0])


def test_over_scenarios_the_limit_holds_in_the_worst(system):
    cases = {"low": {}, "high": {"set": {"demands.d.power": 2}}}
    result = system(**SITE, scenarios={"cases": cases}, pareto={"points": 3})
    assert result.pareto_emissions.values == approx([20, 10, 0], abs=3e-3)
    assert result.pareto_cost.values == approx([1.5, np.mean([1, 2 + 10 / 6]), 9], abs=3e-3)


def test_aims_that_agree_give_one_point(system):
    result = system(**SITE | {"generators": {"gas": PLANTS["gas"]}}, pareto={})
    assert result.sizes["point"] == 1 and "no trade-off" in result.notes


def test_an_aim_that_nothing_counts_is_refused(system):
    with pytest.raises(modelkit.InputError, match="has `emissions`"):
        system(**SITE | {"generators": {"g": {"marginal_cost": 1}}}, pareto={})
