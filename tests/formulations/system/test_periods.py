"""Investment periods, against hand calculations and PyPSA."""

import logging

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import modelkit

FLAT = {"discount_rate": 0, "years": 15, "basis": "lifetime"}
STARTS = [2030, 2035, 2040]


def worth(rate, start, end):
    """Today's value of 1 at the end of each of these years."""
    return sum((1 + rate) ** -year for year in range(start + 1, end + 1))


@pytest.fixture
def staged(system):
    """One hour a year, in which the load is 10, 20 and then 30 kW."""

    def run(plant, changes=None, *, loads=(10, 20, 30), others=None, **keys):
        changes = {
            year: {"demands.load.power": [load]} | (changes or {}).get(year, {})
            for year, load in zip(STARTS, loads, strict=True)
        }
        defaults = {
            "finance": FLAT,
            "baseline": False,
            "periods": {"starts": STARTS, "set": changes},
            "demands": {"load": {"power": [0]}},
            "generators": {"plant": plant} | (others or {}),
        }
        return system(**defaults | keys)

    return run


def of(result, name, component="plant"):
    return result[name].sel(component=component).values.tolist()


def test_each_vintage_is_paid_when_it_is_built_and_renewed_when_it_retires(staged):
    result = staged(
        {"capex": 100, "lifetime": 10, "om": 2, "marginal_cost": 3},
        {2040: {"generators.plant.capex": 80}},
        finance=FLAT | {"discount_rate": 0.1, "salvage": False},
        baseline={"cost": 1000},
    )
    assert of(result, "new_capacity") == approx([10, 10, 20])
    assert of(result, "retired_capacity") == approx([0, 0, 10])
    running = sum(5 * size * worth(0.1, at, at + 5) for at, size in [(0, 10), (5, 20), (10, 30)])
    total = 1000 + 1000 / 1.1**5 + 1600 / 1.1**10 + running
    assert result.objective == approx(total)
    assert result.generation.dims == ("period", "generator", "time")
    assert "scenario" not in result.dims and "cvar" not in result
    flows = np.repeat([0.0, 950, 900, 850], [1, 5, 5, 5])
    flows[[0, 5, 10]] -= [1000, 1000, 1600]
    assert result.cash_flow.values == approx(flows)
    assert float(result.npv) == approx(1000 * worth(0.1, 0, 15) - total)
    assert float(result.upfront_cost) == approx(1000)
    assert result.period_investment.values == approx([1000, 1000, 1600])


def test_a_life_that_ends_inside_a_period_is_bridged_at_that_periods_price(staged):
    """10 kW last 7 years, are replaced for 3 at 35 a kW, and a new vintage serves the last 5."""
    cheaper = {2035: {"generators.plant.capex": 35}}
    plant = {"capex": 70, "lifetime": 7, "build_years": [2030, 2040]}
    result = staged(plant, cheaper, loads=(10, 10, 10))
    assert of(result, "new_capacity") == approx([10, 0, 10])
    assert result.cost.sel(term="replacement") == approx(350 * 3 / 7)
    assert result.objective == approx(700 + 350 * 3 / 7 + 350 * 5 / 7)


def test_a_fixed_cost_and_modules_make_it_build_ahead(staged):
    plant = {"capex": 15, "fixed_cost": 600, "max": 100, "module": 8}
    result = staged(plant)
    assert of(result, "modules") == [4, 0, 0]
    assert result.objective == approx(32 * 15 + 600)
    # With a small fixed cost it waits: later vintages use 2/3 and 1/3 of their life.
    result = staged(plant | {"fixed_cost": 6})
    assert of(result, "modules") == [2, 1, 1]
    assert result.objective == approx(246 + 126 * 2 / 3 + 126 / 3)


def test_what_exists_retires_in_steps_or_early(staged):
    old = {"existing": 30, "retires": {2035: 15, 2038: 15}, "om": 1}
    result = staged({"annual_cost": 10}, others={"old": old})
    assert of(result, "capacity", "old") == [30, 15, 0]
    assert result.objective == approx(5 * (45 + 10 * (5 + 30)))
    assert "2038 lies inside a period" in result.notes
    # New capacity gets cheaper than the old one's upkeep in 2040.
    old = {"existing": 30, "om": 4, "retire_early": True}
    result = staged(
        {"annual_cost": 20}, {2040: {"generators.plant.annual_cost": 3}}, others={"old": old}
    )
    assert of(result, "retired_capacity", "old") == [0, 0, 30]
    assert result.objective == approx(10 * 120 + 5 * 90)


def test_growth_compounds_from_where_a_value_is_stated_and_a_cap_tightens(system):
    result = system(
        finance=FLAT,
        baseline=False,
        periods={
            "starts": STARTS,
            "growth": {"demands": {"load.power": 0.1}, "caps.emissions": "-0.1"},
            "set": {2035: {"caps.emissions": 8}},
        },
        demands={"load": {"power": [10]}},
        generators={"dirty": {"marginal_cost": 1, "emissions": 1}, "clean": {"marginal_cost": 3}},
    )
    load, dirty = 10 * 1.1 ** np.array([0, 5, 10]), np.array([10, 8, 8 * 0.9**5])
    assert result.emissions.values == approx(dirty)
    assert result.period_cost.values == approx(3 * load - 2 * dirty)
    assert result.emissions_price.values[1:] == approx(2)
    assert result.price.values.ravel() == approx([1, 3, 3])


def test_each_vintage_fades_with_its_own_age(staged):
    result = staged({"capex": 100, "degradation": 0.1})
    young, middle, old = (np.mean(0.9 ** np.arange(age, age + 5)) for age in (0, 5, 10))
    output = [[young, 0, 0], [middle, young, 0], [old, middle, young]]
    new = np.linalg.solve(output, [10, 20, 30])
    assert of(result, "new_capacity") == approx(new)
    assert of(result, "capacity") == approx(new.cumsum())


def test_tax_escalation_and_incentives_follow_each_vintage(staged):
    plant = {"capex": 100, "marginal_cost": 2, "escalation": 0.05, "tax_credit": 0.3}
    result = staged(
        plant | {"depreciation": 2, "lifetime": 15},
        {2035: {"generators.plant.tax_credit": 0.1}},
        loads=(10, 20, 20),
        finance=FLAT | {"discount_rate": 0.1, "tax_rate": 0.2, "salvage": False},
        baseline={"cost": 0},
    )
    paid = 0.8 * 2 * np.repeat([0, 10, 20], [1, 5, 10]) * 1.05 ** np.arange(16)
    paid[[0, 1, 2]] += [1000, -300 - 100, -100]
    paid[[5, 6, 7]] += [1000, -100 - 100, -100]
    assert -result.cash_flow.values == approx(paid)
    assert result.objective == approx(paid @ 1.1 ** -np.arange(16.0))


def test_one_period_is_the_same_as_none(system):
    plant = {"capex": 9, "lifetime": 7, "degradation": 0.02, "existing": 2, "om": 1, "grant": 0.1}
    keys = {
        "finance": {
            "years": 17.5,
            "tax_rate": 0.25,
            "om_escalation": 0.02,
            "loan": {"rate": 0.04, "years": 8},
        },
        "demands": {"load": {"power": [10, 20]}},
        "generators": {"pv": plant | {"availability": [1, 0.2], "depreciation": "macrs5"}},
        "storage": {"battery": {"capex": 4, "lifetime": 12, "degradation": 0.03}},
        "grids": {"grid": {"buy": 4, "escalation": 0.03}},
    }
    plain, one = system(**keys), system(periods=[2030], **keys)
    assert one.objective == approx(plain.objective)
    for name in ("capacity", "cash_flow_part", "savings", "upfront_cost", "capacity_cost"):
        assert one[name].squeeze().values == approx(plain[name].values, abs=1e-7, nan_ok=True), name


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_risk_is_taken_over_whole_scenarios(staged, method):
    """Each scenario is dear in another period, so their totals are close, though the periods'
    are far apart. The plant would pay only if the dearest period counted as the tail."""
    prices = {"early": (9, 1, 1), "late": (1, 1, 8)}
    cases = {
        name: {
            "set": {f"periods.set.{y}.grids.grid.buy": p for y, p in zip(STARTS, each, strict=True)}
        }
        for name, each in prices.items()
    }
    result = staged(
        {"annual_cost": 4, "build_years": [2030]},
        loads=(1, 1, 1),
        grids={"grid": {"buy": 0}},
        scenarios={"cases": cases},
        risk={"beta": 1, "alpha": 0.9},
        method=method,
    )
    assert result.scenario_cost.to_series().to_dict() == approx({"early": 55, "late": 50})
    assert result.objective == approx(55)
    assert result.period_cost.transpose("scenario", ...).values.ravel() == approx(
        [9, 1, 1, 1, 1, 8]
    )


def test_the_value_of_information_and_the_returns_by_scenario(system):
    """From 2035 the load is 10 or 30. Capacity costs 2 a year, and a shortage 3."""
    high = {"set": {"periods.set.2035.demands.load.power": [30]}}
    result = system(
        finance=FLAT | {"years": 10},
        periods=[2030, 2035],
        demands={"load": {"power": [10]}},
        generators={"plant": {"annual_cost": 2}},
        grids={"grid": {"buy": 3}},
        scenarios={"cases": {"low": {}, "high": high}, "value_of_information": True},
        sensitivity=True,
    )
    assert result.objective == approx(100 + 5 * (20 + 30))
    assert result.foresight_cost.values == approx([200, 400])
    assert float(result.vss) == approx(5 * (40 + 15) - 5 * (20 + 30))
    assert result.scenario_npv.values == approx([100, 100])
    assert result.npv_sensitivity.sel(varied_input="price of plant ±20%").values == approx(
        [140, 60]
    )


@pytest.mark.parametrize("scenarios", [{}, {"cases": {"a": {}, "b": {"set": {"carbon_price": 1}}}}])
def test_own_formulas_name_periods(staged, scenarios):
    """A budget of 290 kWh over all years leaves 2 kW of the last period to an own supply."""
    result = staged(
        {"annual_cost": 1},
        finance=FLAT | {"basis": "annual"},
        scenarios=scenarios,
        parameters={"fee": {"dims": ["period"], "values": [9, 8, 7]}},
        variables={"hired": {"dims": ["period", "time"], "lower": 0, "supplies": "electricity"}},
        expressions={"made": "sum(generation)"},
        constraints={
            "budget": "sum(period_years * made, period) <= 290",
            "head_start": "new_capacity[plant, 2030] >= 12",
        },
        costs={"hire": "sum(fee * hired)"},
    )
    assert result.hired.values.ravel() == approx([0, 0, 2])
    assert result.objective == approx((12 + 20 + 28 + 14) / 3)
    assert set(result.made.dims) == {"period", *["scenario"] * bool(scenarios)}


def test_typical_days_with_units_replay_exactly_when_the_days_are_alike(system):
    engine = {"input": "gas", "outputs": {"electricity": 1}, "min_load": 0.5, "module": 10}
    keys = {
        "time": {"duration": 12, "steps": 6, "weight": 1},
        "finance": FLAT | {"years": 10},
        "baseline": False,
        "periods": {"starts": [2030, 2035], "set": {2035: {"demands.load.power": [4, 18] * 3}}},
        "demands": {"load": {"power": [4, 8] * 3}},
        "converters": {"engine": engine | {"annual_cost": 36}},
        "grids": {"gas": {"carrier": "gas", "buy": 1}, "grid": {"buy": 3}},
    }
    result = system(typical_days=1, **keys)
    assert of(result, "capacity", "engine") == [10, 20]
    assert result.objective == approx(5 * 36 * (12 + 8 + 10 + 12 + 18 + 20))
    assert float(result.replay_cost) == approx(result.objective)


def test_a_line_obeys_the_voltage_law_only_while_it_is_in_service(system):
    """Two like lines share a flow equally, so the weak one halves the strong one's use."""
    line = {"from": "a", "to": "b", "reactance": 1}
    result = system(
        finance=FLAT | {"years": 10},
        periods=[2030, 2035],
        nodes=["a", "b"],
        demands={"load": {"node": "b", "power": [10]}},
        generators={"far": {"node": "a"}, "near": {"node": "b", "marginal_cost": 1}},
        links={"strong": line | {"existing": 10}, "weak": line | {"existing": 2, "retires": 2035}},
    )
    assert result.period_cost.values == approx([6, 0])


def test_a_contracted_power_is_chosen_for_each_period(staged):
    contract = {"per": "year", "choices": {10: 1, 25: 3, 40: 7}}
    grids = {"grid": {"tariff": {"energy": {"all": 1}, "contracts": {"power": contract}}}}
    result = staged({"existing": 0}, grids=grids, time={"duration": 8760, "weight": 1})
    assert result.contracted_power.values.ravel() == approx([10, 25, 40])
    assert result.period_cost.values == approx(8760 * np.array([10, 20, 30]) + [1, 3, 7])


def test_cooling_follows_each_periods_capacity(staged):
    cooling = {"fan": {"gain": 0.25, "om": 1, "share": 1}}
    result = staged({"annual_cost": 4, "availability": [1], "cooling": cooling})
    assert result.cooled.values.ravel() == approx([8, 16, 24])
    assert result.objective == approx(5 * 5 * 48)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": [2035, 2030]}, "starts must rise"),
        ({"periods": [2030, 2045]}, "finance.years counts from 2030, so it must be above 15"),
        ({"set": {2031: {}}}, "no period starts in '2031'"),
        ({"set": {2035: {"time.steps": 2}}}, "period 2035: time is the same in every period"),
        ({"set": {2035: {"finance.years": 30}}}, "finance.years is the same in every period"),
        ({"set": {2035: {"generators.plnt.capex": 1}}}, "period 2035: .* not all have 'plnt'"),
        ({"set": {2035: {"generators.plant.capex": -1}}}, "period 2035: generators.plant.capex"),
        ({"growth": {"demands.load.power": 4}}, "such as 0.04 for 4%"),
        ({"growth": {"demands.lod.power": 0.1}}, "no series or number.*demands.load.power"),
        ({"plant": {"build_years": [2031]}}, "build_years: no period starts in 2031"),
        ({"plant": {"build_years": [2035], "min": 1}}, "min cannot be reached in 2030"),
        ({"plant": {"existing": 1, "retires": {2035: 2}}}, "more than the 1 that exist"),
        ({"plant": {"existing": 1, "retires": "soon"}}, "retires: should be a year"),
        ({"rolling": {"horizon": 1}}, "rolling makes no investments"),
    ],
)
def test_bad_input_is_named(system, keys, message):
    keys = dict(keys)
    periods = {"starts": STARTS} | {n: keys.pop(n) for n in ("set", "growth") if n in keys}
    case = {
        "finance": FLAT,
        "periods": periods,
        "demands": {"load": {"power": [1]}},
        "generators": {"plant": {"capex": 1} | keys.pop("plant", {})},
    }
    with pytest.raises(modelkit.InputError, match=message):
        system(**case | keys)


def test_keys_of_periods_are_noted_without_them(system):
    plant = {"existing": 1, "retires": 2030}
    result = system(demands={"load": {"power": [1]}}, generators={"plant": plant})
    assert "generators.plant.retires has no effect: the case has no periods" in result.notes


def test_against_pypsa(system):
    """PyPSA has one asset for each vintage, with its price as an annuity."""
    pypsa = pytest.importorskip("pypsa")
    logging.getLogger(pypsa.__name__).setLevel(logging.ERROR)
    rng, steps, rate = np.random.default_rng(3), 12, 0.07
    load, sun = rng.uniform(20, 60, steps).round(1), rng.uniform(-0.4, 1, steps).clip(0).round(2)
    prices = {"pv": (45, 25, -0.06), "gas": (6, 8, 0), "battery": (22, 10, -0.08)}
    network = pypsa.Network()
    network.set_snapshots(pd.MultiIndex.from_product([STARTS, range(steps)]))
    network.investment_periods = STARTS
    weights = [worth(rate, at, at + 5) for at in (0, 5, 10)]
    network.investment_period_weightings["objective"] = weights
    network.add("Bus", "site")
    grown = np.concatenate([load * 1.05**at for at in (0, 5, 10)])
    network.add("Load", "load", bus="site", p_set=grown)
    old = {"build_year": 2020, "lifetime": 15, "marginal_cost": 0.9}
    network.add("Generator", "old", bus="site", p_nom=40, **old)
    own = {
        "pv": {"p_max_pu": np.tile(sun, 3)},
        "gas": {"marginal_cost": np.repeat([1.0, 1.0, 1.6], steps)},
        "battery": {
            "max_hours": 1,
            "efficiency_store": 0.9,
            "cyclic_state_of_charge_per_period": True,
        },
    }
    for name, (capex, life, rise) in prices.items():
        for year in STARTS:
            network.add(
                "StorageUnit" if name == "battery" else "Generator",
                f"{name} {year}",
                bus="site",
                p_nom_extendable=True,
                capital_cost=capex * (1 + rise) ** (year - 2030) / worth(rate, 0, life),
                build_year=year,
                lifetime=life,
                **own[name],
            )
    status, _ = network.optimize(
        multi_investment_periods=True, log_to_console=False, include_objective_constant=False
    )
    assert status == "ok"

    sized = {name: {"capex": capex, "lifetime": life} for name, (capex, life, _) in prices.items()}
    result = system(
        finance=FLAT | {"discount_rate": rate},
        baseline=False,
        periods={
            "starts": STARTS,
            "growth": {
                "demands.load.power": 0.05,
                "generators.pv.capex": -0.06,
                "storage.battery.capex": -0.08,
            },
            "set": {2040: {"generators.gas.marginal_cost": 1.6}},
        },
        demands={"load": {"power": load.tolist()}},
        generators={
            "old": {"existing": 40, "retires": 2035, "marginal_cost": 0.9},
            "pv": sized["pv"] | {"availability": sun.tolist()},
            "gas": sized["gas"] | {"marginal_cost": 1.0},
        },
        storage={
            "battery": sized["battery"]
            | {"hours": 1, "charge_efficiency": 0.9, "discharge_efficiency": 1}
        },
    )
    assert result.objective == approx(network.objective, rel=1e-7)
    built = pd.concat([network.generators.p_nom_opt, network.storage_units.p_nom_opt])
    for name in prices:
        theirs = [built[f"{name} {year}"] for year in STARTS]
        assert sum(theirs) > 1, name
        assert of(result, "new_capacity", name) == approx(theirs, abs=1e-4)


def test_the_village_report_says_what_is_built_when():
    result = modelkit.run("village", ["time.steps=12", "periods.growth.demands.homes.power=0.1"])
    text, figures = modelkit.summary(result), modelkit.figures(result)
    assert text.startswith("In 2030, build ") and "In 2035, retire 45 kW of old_diesel" in text
    kept, new = figures["What is built when (kWh)"].data
    assert list(new.x) == approx(of(result, "new_capacity", "battery"))
    assert np.add(kept.x, new.x) == approx(of(result, "capacity", "battery"))
    costs = sum(np.array(bar.y) for bar in figures["Yearly cost by period"].data)
    assert costs == approx(result.period_cost.values, rel=1e-5)
    assert "Dispatch of electricity, from 2040" in figures
