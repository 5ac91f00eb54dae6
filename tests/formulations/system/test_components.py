"""Tiny systems whose optima are worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from modelkit import InputError, SolveError


def load(power, **keys):
    return {"load": {"power": power, **keys}}


def test_merit_order_and_prices(system):
    result = system(
        demands=load([3, 8]),
        generators={"cheap": {"existing": 5, "marginal_cost": 1}, "dear": {"marginal_cost": 4}},
    )
    assert result.objective == approx(3 + 5 + 3 * 4)
    assert result.price.squeeze().values == approx([1, 4])
    assert float(result.cost.sum()) == approx(result.objective)


def test_shedding_is_used_where_it_is_cheaper_than_capacity(system):
    # A kW costs 5 and saves 3 for each hour it is needed, so only what serves both hours is built.
    result = system(demands=load([2, 10], shedding_cost=3), generators={"g": {"capex": 5}})
    assert float(result.capacity.item()) == approx(2)
    assert result.objective == approx(10 + 8 * 3)


def test_unserved_energy_is_capped(system):
    result = system(demands=load([2, 10], max_unserved=0.25), generators={"g": {"capex": 5}})
    assert result.capacity.item() == approx(7)


def test_must_run_output_is_exported_at_a_loss(system):
    result = system(
        demands=load([1, 1]),
        generators={"pv": {"existing": 10, "availability": [0.5, 0.1], "min_output": 1}},
        grids={"grid": {"sell": -2}},
    )
    assert result.objective == approx(8)  # curtailing would give 0


def test_whole_modules_round_up_and_existing_capacity_is_free(system):
    result = system(
        demands=load([10]), generators={"g": {"existing": 3, "module": 4, "capex": 2, "om": 1}}
    )
    assert result.modules.item() == 2
    assert result.objective == approx(8 * 2 + 11)


@pytest.mark.parametrize(("fixed", "cost", "built"), [(5, 15, 10), (50, 30, 0)])
def test_fixed_charge_is_paid_only_if_something_is_built(system, fixed, cost, built):
    result = system(
        demands=load([10]),
        generators={"g": {"capex": 1, "fixed_cost": fixed, "max": 100}},
        grids={"grid": {"buy": 3}},
    )
    assert result.objective == approx(cost)
    assert result.capacity.sel(component="g").item() == approx(built)
    assert result.cost.sel(term="fixed_charge").item() == (fixed if built else 0)


def test_replacements_are_discounted(system):
    result = system(
        finance={"discount_rate": 0.1, "years": 20, "salvage": False, "basis": "lifetime"},
        demands=load([1]),
        generators={"g": {"capex": 100, "replacement": 60, "lifetime": 8, "om": 2}},
    )
    upkeep = sum(2 / 1.1**year for year in range(1, 21))
    assert result.objective == approx(100 + 60 / 1.1**8 + 60 / 1.1**16 + upkeep)
    assert result.life_cycle_cost.item() == approx(result.objective)


@pytest.mark.parametrize("life", [8, 30])
def test_with_salvage_a_purchase_costs_its_own_annuity(system, life):
    result = system(
        finance={"discount_rate": 0.1, "years": 20},
        demands=load([1]),
        generators={"g": {"capex": 100, "lifetime": life}},
    )
    assert result.objective == approx(100 * 0.1 / (1 - 1.1**-life))


def test_shared_area_forces_the_denser_module(system):
    result = system(
        demands=load([10]),
        generators={"a": {"capex": 1, "uses": {"area": 3}}, "b": {"capex": 2, "uses": {"area": 1}}},
        limits={"area": 18},
    )
    assert result.capacity.values == approx([4, 6])


def test_emission_cap_and_its_price(system):
    result = system(
        demands=load([10]),
        generators={"clean": {"marginal_cost": 3, "primary_energy": 1}},
        grids={"grid": {"buy": 1, "emissions": 0.5, "primary_energy": 2}},
        caps={"emissions": 2},
    )
    assert result.objective == approx(4 + 18)
    assert result.emissions_price.item() == approx(4)
    assert result.primary_energy.item() == approx(8 + 6)


def test_primary_energy_cap_and_carbon_price(system):
    result = system(
        demands=load([10]),
        generators={"clean": {"marginal_cost": 3}},
        grids={"grid": {"buy": 1, "emissions": 0.5, "primary_energy": 2}},
        caps={"primary_energy": 6},
        carbon_price=2,
    )
    assert result.objective == approx(3 * 2 + 7 * 3)


def test_cogeneration_vents_no_more_than_it_may(system):
    # 2 kW of heat is at least half of what is made, so 8 kW of gas burns and gives 3.2 kW of power.
    result = system(
        demands=load([10]) | {"heat": {"power": 2, "carrier": "heat"}},
        converters={
            "chp": {
                "input": "gas",
                "outputs": {"electricity": 0.4, "heat": {"efficiency": 0.5, "min_recovered": 0.5}},
                "rated_on": "electricity",
                "capex": 1,
                "emissions": 0.2,
            }
        },
        grids={"grid": {"buy": 10}, "gas": {"carrier": "gas", "buy": 1}},
    )
    assert result.objective == approx(8 + 3.2 + 68)
    assert result.emissions.item() == approx(1.6)


@pytest.mark.parametrize("sizing", [{"existing": 10}, {"capex": 0, "min": 10, "max": 20}])
def test_part_load_line_and_minimum_load(system, sizing):
    # Running burns 1 + 2 per kW. It cannot serve 2 kW, which is under its minimum of 4.
    engine = {"input": "fuel", "outputs": {"electricity": 0.5}, "rated_on": "electricity"}
    result = system(
        demands=load([2, 5, 10, 0]),
        converters={"engine": engine | sizing | {"min_load": 0.4, "idle_input": 0.1}},
        grids={"grid": {"buy": 10}, "fuel": {"carrier": "fuel", "buy": 1}},
    )
    assert result.objective == approx(20 + 11 + 21)
    assert result.on.values.ravel().tolist() == [0, 1, 1, 0]


def test_modules_switch_one_by_one(system):
    engine = {"input": "fuel", "outputs": {"electricity": {"efficiency": 0.5, "offset": -0.1}}}
    result = system(
        demands=load([3, 9]),
        converters={"e": engine | {"rated_on": "electricity", "module": 5, "capex": 1}},
        grids={"fuel": {"carrier": "fuel", "buy": 1}},
    )
    assert result.objective == approx(10 + 2 * 3.5 + 2 * 10)


def test_heat_pump_follows_its_cop(system):
    result = system(
        demands=load([12, 12], carrier="heat"),
        converters={"hp": {"input": "electricity", "outputs": {"heat": [2, 4]}}},
        grids={"grid": {"buy": 1}},
    )
    assert result.objective == approx(6 + 3)


@pytest.mark.parametrize("ends", [("a", "b"), ("b", "a")])
def test_link_loses_a_share_in_either_direction(system, ends):
    line = {"from": ends[0], "to": ends[1], "length": 2, "loss": 0.1, "capex": 3}
    result = system(
        nodes=["a", "b"],
        demands=load([8], node="b"),
        generators={"g": {"node": "a", "marginal_cost": 1}},
        links={"line": line},
    )
    assert result.objective == approx(10 + 10 * 6)


def test_one_way_link_carries_nothing_back(system):
    with pytest.raises(SolveError, match="electricity balance at node b"):
        system(
            nodes=["a", "b"],
            demands=load([8], node="b"),
            generators={"g": {"node": "a"}},
            links={"line": {"from": "b", "to": "a", "one_way": True}},
        )


def test_lossy_link_is_no_sink_under_negative_prices(system):
    result = system(
        nodes=["a", "b"],
        demands=load([8], node="b"),
        grids={"grid": {"node": "a", "buy": -1}},
        links={"line": {"from": "a", "to": "b", "loss": 0.2, "existing": 100}},
    )
    assert result.objective == approx(-10)


def test_grid_never_resells(system):
    grid = {"buy": [1, 1], "sell": [2, 2], "import_limit": 10, "export_limit": 10}
    result = system(
        demands=load([3, 3]),
        generators={"pv": {"existing": 5, "availability": [0, 1]}},
        grids={"grid": grid},
    )
    assert result.objective == approx(3 - 4)  # reselling would give -22


@pytest.mark.parametrize(("period", "cost"), [("month", 2 * 78), ("year", 2 * 12)])
def test_peak_charges_over_a_year(system, period, cost):
    result = system(
        time={"duration": 24},
        demands=load({"monthly": list(range(1, 13))}),
        grids={"grid": {"buy": 0, "peak_charge": 2, "peak_period": period}},
    )
    assert result.objective == approx(cost)


def test_a_day_that_stands_for_a_year_pays_twelve_peaks(system):
    result = system(
        time={"duration": 12}, demands=load([1, 5]), grids={"grid": {"buy": 0, "peak_charge": 2}}
    )
    assert result.objective == approx(12 * 5 * 2)


def test_pv_alone_fails_in_the_dark(system):
    with pytest.raises(SolveError, match="electricity balance at node farm, 3 January 18:00"):
        system(
            nodes=["farm"],
            time={"start": "2023-01-03 16:00", "timezone": "Europe/Rome"},
            demands=load([1, 1, 1]),
            generators={"pv": {"capex": 1, "availability": [0.5, 0.2, 0]}},
        )


def test_demand_with_no_supply_at_its_node_is_infeasible(system):
    with pytest.raises(SolveError, match="electricity balance at node b"):
        system(nodes=["a", "b"], demands=load([1], node="b"), generators={"g": {"node": "a"}})


def test_unbounded_profit_names_what_grows(system):
    with pytest.raises(SolveError, match=r"(?s)unbounded.*component pv"):
        system(time={"steps": 1}, generators={"pv": {"capex": 1}}, grids={"grid": {"sell": 2}})


def test_nan_in_a_demand_names_field_and_time(system):
    with pytest.raises(InputError, match=r"demands\.load\.power.*2023-01-01 01:00"):
        system(demands=load([1, np.nan]), generators={"g": {}})


def test_order_of_labels_does_not_matter(system):
    def cost(order):
        generators = {
            "x": {"node": "a", "marginal_cost": 1},
            "y": {"node": "b", "marginal_cost": 5},
        }
        demands = {"p": {"node": "a", "power": [1]}, "q": {"node": "b", "power": [10]}}
        return system(
            nodes=["a", "b"][::order],
            generators=dict(list(generators.items())[::order]),
            demands=demands,
        ).objective

    assert cost(1) == cost(-1) == approx(51)


def test_unlike_labels_are_all_reported(system):
    with pytest.raises(InputError, match=r"(?s)'fram' is not in nodes.*'farm'.*'electrcity'"):
        system(
            nodes=["farm"],
            demands=load([1], node="fram"),
            generators={"g": {}, "h": {"carrier": "electrcity"}},
        )


def test_a_mass_carrier_takes_mass_units(system):
    def run(**power):
        return system(
            carrier_units={"hydrogen": "kg"},
            demands=load({"values": [2, 3], **power}, carrier="hydrogen"),
            grids={"truck": {"carrier": "hydrogen", "buy": {"value": 5000, "unit": "EUR/t"}}},
        )

    assert run(unit="t/h").objective == approx(5000 * 5)
    with pytest.raises(InputError, match="kW cannot be converted to kg/h"):
        run(unit="kW")
