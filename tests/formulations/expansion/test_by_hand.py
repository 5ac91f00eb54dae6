"""Three-node cases whose optimum is worked out by hand."""

import pytest
from pytest import approx

import modelkit

THREE_YEARS = {"first": 2030, "last": 2032}
WIND = {"name": "wind", "source": "wind", "node": "a", "capacity": 100}
COAL = {"name": "coal", "source": "coal", "node": "a"}


def line(start, end, **keys):
    return {"from": start, "to": end} | keys


def test_losses_compound_along_the_route_and_set_the_prices(plan):
    # The second line is written against the flow.
    result = plan(
        more=[WIND],
        connections=[line("a", "b", loss=0.2), line("c", "b", loss=0.5)],
        losses={"plant": 0.1, "demand": 0.2},
    )
    produced = 10 / (0.9 * 0.8 * 0.5 * 0.8)
    assert result.generation.values.ravel() == approx([0, produced])
    assert result.flow.values.ravel() == approx([31.25, -25])
    assert result.price.values.ravel() == approx([10 / 0.9, 10 / 0.72, 10 / 0.36])
    assert result.losses.item() == approx(produced - 10)
    assert result.surplus.values.ravel() == approx([produced - 10, produced, 0, -10])
    assert result.lcoe == approx(produced)


def test_a_plant_retires_after_its_lifetime_and_pays_for_it(plan):
    old = WIND | {"year": 2022, "lifetime": 10, "fixed_cost": 2, "decommissioning": 3}
    keys = {"more": [old], "horizon": THREE_YEARS}
    result = plan("finance.discount_rate=0.1", **keys)
    assert result.capacity.sel(plant="wind").values.tolist() == [100, 100, 0]
    assert result.cost.sel(term="existing_fixed") == approx(200 + 200 / 1.1)
    assert result.cost.sel(term="existing_decommissioning") == approx(300 / 1.21)
    assert result.objective == approx(300 + 300 / 1.1 + 1300 / 1.21)
    assert result.cost.sum() == approx(result.objective)
    assert result.lcoe == approx(result.objective / (10 + 10 / 1.1 + 10 / 1.21))
    assert result.price.sel(node="c").values == approx([10, 10, 100])
    assert plan("retire=false", **keys).objective == approx(900)


def test_a_line_retires_too(plan):
    lines = [line("a", "c", capacity=10, year=2031, last_year=2031, fixed_cost=1)]
    result = plan(more=[WIND], horizon=THREE_YEARS, connections=lines)
    assert result.flow.values.ravel() == approx([0, 10, 0])
    assert result.objective == approx(1000 + 110 + 1000)


@pytest.mark.parametrize(
    ("keys", "own", "ordered", "objective"),
    [
        ({}, {}, [10, 0, 0], 1500 + 300),
        ({"lead_time": 1}, {}, [10, 0, 0], 1500 + 1000 + 200),
        # One year of savings, 90 a megawatt, no longer repays 150.
        ({"lead_time": 1}, {"lead_time": 2}, [0, 0, 0], 3000),
        ({"build_from": 2031}, {}, [0, 10, 0], 1500 + 1000 + 200),
    ],
)
def test_lead_time_and_first_build_year(plan, keys, own, ordered, objective):
    result = plan(horizon=THREE_YEARS, candidates=[WIND | {"investment": 150} | own], **keys)
    assert result.built.sel(plant="wind").values == approx(ordered)
    assert result.objective == approx(objective)


def test_a_short_lived_candidate_is_built_again_within_its_potential(plan):
    wind = WIND | {"capacity": 6, "investment": 50, "lifetime": 1, "decommissioning": 11}
    result = plan("finance.discount_rate=0.1", horizon=THREE_YEARS, candidates=[wind])
    assert result.built.sel(plant="wind").values == approx([6, 6, 6])
    assert result.objective == approx((6 * (50 + 10 + 11 / 1.1) + 400) * (1 + 1 / 1.1 + 1 / 1.21))


def test_an_annuity_charges_only_the_years_in_the_horizon(plan):
    asset = {"investment": 200, "lifetime": 4, "capacity": 5}
    result = plan(
        horizon=THREE_YEARS,
        finance={"discount_rate": 0.1},
        lead_time=1,
        more=[WIND | asset | {"name": "old", "year": 2028}],
        candidates=[WIND | asset],
    )
    yearly = 5 * 200 / sum(1.1**-age for age in range(4))
    assert result.cost.sel(term="existing_investment") == approx(yearly * (1 + 1 / 1.1))
    # Ordered in 2030 for 2031 and 2032, and in 2031 nothing: the potential is used up.
    assert result.built.sel(plant="wind").values == approx([5, 0, 0])
    assert result.cost.sel(term="investment") == approx(yearly * (1 + 1 / 1.1))


def test_a_binding_share_holds_for_its_own_area_and_years(plan):
    dear = WIND | {"name": "dear", "node": "b", "variable_cost": 150}
    result = plan(
        horizon=THREE_YEARS,
        areas=[{"name": "a"}, {"name": "east"}] + [{"name": n, "within": "east"} for n in "bc"],
        nodes=[{"name": name, "area": name} for name in "abc"],
        more=[WIND | {"capacity": 2}, dear],
        renewable_shares=[{"area": "east", "year": 2031, "share": 0.25}],
    )
    # The wind at a is outside the east: without the area filter, 0.5 MW would do.
    assert result.generation.sel(plant="dear").values == approx([0, 2, 2])
    assert result.renewable_share.sel(area="east").values == approx([0, 0.25, 0.25])
    assert result.renewable_share.sel(area="all").values == approx([0.2, 0.4, 0.4])
    assert result.renewable_price.sel(area="east").values == approx([0, 50, 50])
    assert result.price.sel(node="c").values == approx([100, 112.5, 112.5])


def test_a_share_weighs_periods_by_their_length(plan):
    result = plan(
        periods=[{"name": "short", "hours": 1}, {"name": "long", "hours": 3}],
        profiles=[
            {"profile": "p", "period": p, "factor": f} for p, f in [("short", 0), ("long", 1)]
        ],
        more=[WIND | {"variable_cost": 150, "profile": "p"}],
        renewable_shares=[{"share": 0.6}],
    )
    assert result.generation.sel(plant="wind").values == approx([0, 8])


def test_waste_that_raises_a_share_is_noted_and_a_share_of_demand_has_none(plan):
    # Gas serves the still hour. A share of 60% needs 15 MWh of wind, where 10 are of use.
    keys = {
        "periods": [{"name": "still", "hours": 1}, {"name": "windy", "hours": 1}],
        "profiles": [
            {"profile": "p", "period": p, "factor": f} for p, f in [("still", 0), ("windy", 1)]
        ],
        "more": [WIND | {"node": "c", "profile": "p"}],
        "connections": [line(*ends, loss=0.1) for ends in ("ab", "bc", "ca")],
        "renewable_shares": [{"share": 0.6}],
        "unserved_cost": 1000,
    }
    wasteful = plan(**keys)
    assert wasteful.losses.item() == approx(5)
    assert "share_basis=demand" in wasteful.notes
    thrifty = plan("share_basis=demand", **keys)
    assert thrifty.losses.item() == approx(0, abs=1e-6)
    assert thrifty.energy.values.ravel() == approx([8, 10, 0])
    assert thrifty.renewable_price.sel(area="all").item() == approx(900)


def test_a_share_out_of_reach_is_named(plan):
    with pytest.raises(modelkit.SolveError, match="area all in 2030, by 3 MWh"):
        plan(more=[WIND | {"capacity": 2}], renewable_shares=[{"share": 0.5}])


@pytest.mark.parametrize(("investment", "built"), [(69, 7.5), (71, 0)])
def test_a_line_is_built_only_if_it_is_worth_it(plan, investment, built):
    # A megawatt of line delivers 0.8 MWh, which saves 80 and costs 10.
    result = plan(
        more=[WIND],
        connections=[line("a", "c", capacity=4)],
        candidate_connections=[line("c", "a", loss=0.2, investment=investment)],
    )
    assert result.connection_built.sel(connection="c-a new").item() == approx(built)
    assert result.objective == approx(640 + built * (investment - 70))


def test_connections_of_plants_and_demands_limit_and_are_built(plan):
    result = plan(
        more=[WIND | {"node": None}],
        demands=[{"name": "town", "power": 10}],
        connections=[
            line("wind", "c", kind="plant", capacity=3),
            line("c", "town", kind="demand", capacity=8, variable_cost=1),
        ],
        candidate_connections=[
            line("wind", "c", kind="plant", capacity=2, investment=5),
            line("c", "town", kind="demand", loss=0.5, investment=7),
        ],
    )
    assert result.flow.values.ravel() == approx([3, 8, 2, 4])
    assert result.objective == approx(5 * 10 + 7 * 100 + 8 + 2 * 5 + 4 * 7)
    assert result.node.values.tolist() == ["a", "b", "c"]


def test_outage_fuel_carbon_and_efficiency(plan):
    result = plan(
        horizon=THREE_YEARS,
        sources=[{"name": "gas", "efficiency": 0.5, "emissions": 0.2, "outage": 0.9}],
        plants=[
            {"name": "g", "source": "gas", "node": "a", "capacity": 100, "capacity_factor": 0.8}
        ],
        fuel_prices=[{"source": "gas", "year": y, "price": p} for y, p in [(2030, 10), (2034, 30)]],
        carbon_prices=[{"price": 50}],
        unserved_cost=1000,
    )
    assert result.generation.values.ravel() == approx([8, 8, 8])
    assert result.emissions.values.ravel() == approx([3.2] * 3)
    costs = result.cost.sel(term=["fuel", "carbon", "unserved"]).values
    assert costs == approx([16 * (10 + 15 + 20), 9.6 * 50, 6000])
    assert result.lcoe == approx((720 + 480) / 24)


def test_base_load_runs_in_full_or_not_at_all(plan):
    # Rounding the relaxation keeps 7 MW (440); the two plants of 5 MW are better.
    sizes = {"big": (7, 20), "one": (5, 21), "two": (5, 22)}
    plants = [COAL | {"name": n, "capacity": c, "variable_cost": v} for n, (c, v) in sizes.items()]
    result = plan(more=plants)
    assert result.generation.values.ravel() == approx([0, 0, 5, 5])
    assert result.on.values.ravel()[1:].tolist() == [0, 1, 1]
    assert (result.status, result.objective) == ("optimal", approx(215))


def test_a_surplus_is_not_burnt_by_running_a_line_both_ways(plan):
    result = plan(more=[COAL | {"capacity": 13}], connections=[line("a", "c", loss=0.1)])
    assert result.objective == approx(1000)


def test_a_base_load_candidate_cannot_follow_the_load(plan):
    # 10 MW would run only at the peak and save 790. 4 MW saves 316 + 3 x 320.
    result = plan(
        periods=[{"name": "peak", "hours": 1}, {"name": "low", "hours": 3}],
        profiles=[
            {"profile": "p", "period": p, "factor": f} for p, f in [("peak", 1), ("low", 0.4)]
        ],
        demands=[{"name": "town", "node": "c", "power": 10, "profile": "p"}],
        candidates=[COAL | {"capacity": 50, "investment": 1}],
    )
    assert result.built.sel(plant="coal").item() == approx(4)
    assert result.objective == approx(2200 - 316 - 960)


def test_only_base_load_plants_that_can_run_have_binaries(three_nodes):
    plants = [WIND, COAL | {"capacity": 5, "year": 2031}]
    model = modelkit.build(three_nodes(more=plants, horizon=THREE_YEARS))
    assert model.binaries.nvars == 2


def test_a_shortage_is_named(plan):
    with pytest.raises(modelkit.SolveError, match=r"period 2030-h .* 200.0 MW.* 100.0 MW"):
        plan("scale.demand=20")
    with pytest.raises(modelkit.SolveError, match="balance at node a, period 2030-h"):
        plan(connections=[], demands=[{"name": "far", "node": "a", "power": 1}])


def test_a_users_own_constraint_holds(plan):
    result = plan(candidates=[WIND], constraints={"permits": "sum(plant_built, plant) <= 4"})
    assert result.objective == approx(4 * 10 + 6 * 100)
