"""Whole models, against published optima, the `system` formulation and hand calculations."""

import highspy
import numpy as np
import pytest

import modelkit
from modelkit.cli import main
from modelkit.reporting import general


def test_facility_opens_the_one_site_that_can_serve_all():
    result = modelkit.run("facility")
    assert result.objective == pytest.approx(120 + 7 + 3 + 5)
    assert result.open.to_series().to_dict() == {"north": 0, "south": 1}
    assert result["load"].sel(site="south") == pytest.approx(75)
    assert "dual_served" not in result


@pytest.mark.parametrize(("name", "optimum"), [("cap41", 1_040_444.375), ("cap71", 932_615.750)])
def test_or_library_optima(real_data, name, optimum):
    numbers = np.array(real_data(f"benchmarks/orlib_cap/{name}.txt").read_text().split(), float)
    sites, customers = numbers[:2].astype(int)
    supply = numbers[2 : 2 + 2 * sites].reshape(sites, 2)
    service = numbers[2 + 2 * sites :].reshape(customers, 1 + sites)
    given = {"capacity": supply[:, 0], "fixed": supply[:, 1], "demand": service[:, 0]}
    given["cost"] = service[:, 1:].T
    overrides = [f"parameters.{key}.values={array.tolist()}" for key, array in given.items()]
    overrides += [f"sets.site={{range:[1,{sites}]}}", f"sets.customer={{range:[1,{customers}]}}"]
    result = modelkit.run("facility", [*overrides, "solver.gap=0"])
    assert result.objective == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize(("start", "lag"), [("cyclic", "cyclic=True"), (0.5, "start=0.5 * 30")])
def test_storage_dispatch_equals_the_system_formulation(algebra, system, start, lag):
    random = np.random.default_rng(1)
    load, tariff = random.uniform(5, 15, 24).tolist(), random.uniform(0.1, 0.5, 24).tolist()
    time = {"duration": 2, "weight": 1}
    battery = {"existing": 30, "hours": 6, "start": start, "self_discharge": 0.01}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    reference = system(
        time=time,
        demands={"load": {"power": load}},
        grids={"grid": {"buy": tariff}},
        storage={"battery": battery},
    )
    flow = {"dims": ["time"], "lower": 0}
    result = algebra(
        time=time,
        sets={},
        parameters={"load": {"series": load}, "tariff": {"dims": ["time"], "values": tariff}},
        variables={
            "bought": flow,
            "charge": flow | {"upper": 5},
            "discharge": flow | {"upper": 5},
            "level": flow | {"upper": 30},
        },
        constraints={
            "balance": "bought + discharge - charge == load",
            "continuity": f"level == 0.99 ** duration * lag(level, time, {lag})"
            " + duration * (0.9 * charge - discharge / 0.8)",
        },
        objective={"minimize": "sum(duration * tariff * bought)"},
    )
    assert result.objective == pytest.approx(reference.objective)
    assert result.level.max() > 10
    np.testing.assert_array_equal(result.time, reference.time)
    np.testing.assert_allclose(result.level, reference.level.squeeze(), atol=1e-6)
    np.testing.assert_allclose(result.dual_balance / 2, reference.price.squeeze(), atol=1e-6)


def test_integers_maximised_with_a_constant_and_a_cost(algebra):
    """Relaxed, x would be 3.5; a cost with the wrong sign would give 26."""
    result = algebra(
        variables={"x": {"type": "integer"}},
        constraints={"fits": "2 * x <= 7"},
        objective={"maximize": "4 * x + 10"},
        costs={"tax": "x + 1"},
    )
    assert (result.objective, result.x) == (18, 3)
    assert result.cost.to_series().to_dict() == {"tax": 4, "objective": -22}
    assert "objective_constant" not in result


def test_two_sided_constraint_has_one_dual(algebra):
    result = algebra(
        parameters={"gain": {"dims": ["site"], "values": {"south": -3, "north": 2}}},
        variables={"x": {"dims": ["site"]}},
        constraints={"band": "5 >= x >= 1"},
        objective={"maximize": "sum(gain * x)"},
    )
    assert result.x.values.tolist() == [5, 1]
    assert result.dual_band.values.tolist() == [2, -3]


def test_sum_through_a_mapping_keeps_a_node_without_plants(algebra):
    keys = {
        "sets": {"plant": ["p", "q", "r"], "node": ["west", "east", "isle"]},
        "parameters": {
            "at": {"dims": ["plant"], "values": ["east", "west", "east"], "to": "node"},
            "price": {"dims": ["plant"], "values": [1, 2, 3]},
            "need": {"dims": ["node"], "values": {"west": 1, "east": 6}, "default": 0},
        },
        "variables": {"x": {"dims": ["plant"], "lower": 0, "upper": 4}},
        "constraints": {"balance": "sum(x, by=at) >= need"},
        "objective": {"minimize": "sum(price * x)"},
    }
    result = algebra(**keys)
    assert result.x.values.tolist() == [4, 1, 2]
    assert result.dual_balance.sel(node=["west", "east"]).values.tolist() == [2, 3]
    with pytest.raises(modelkit.SolveError, match="balance at node isle"):
        algebra("parameters.need.default=1", **keys)


def test_a_masked_variable_counts_as_zero(algebra):
    """If the row at north vanished, y would be 0 there."""
    variables = {
        "x": {"dims": ["site"], "where": "site != 'north'", "lower": 0},
        "y": {"dims": ["site"], "lower": 0},
    }
    keys = {"variables": variables, "objective": {"minimize": "sum(x + 2 * y)"}}
    result = algebra(constraints={"need": "x + y >= 1"}, **keys)
    assert result.y.values.tolist() == [1, 0]
    assert result.x.isnull().values.tolist() == [True, False]
    with pytest.raises(modelkit.SolveError, match="need at site north"):
        algebra(constraints={"need": "x >= 1"}, **keys)


def test_where_excuses_a_first_step_a_zero_divisor_and_an_infinite_limit(algebra):
    result = algebra(
        parameters={"cap": {"dims": ["site"], "values": {"north": 0}, "default": float("inf")}},
        constraints={
            "ramp": {"expression": "x - lag(x, hour) >= 1", "where": "hour > first(hour)"},
            "share": {"expression": "x / (hour - 1) >= 2", "where": "hour in [2, 3]"},
            "start": "x[1] <= cap",
            "never": {"expression": "x >= 100", "where": "hour > 3"},
        },
    )
    assert result.x.values.tolist() == [[0, 2, 4]] * 2
    assert "constraints.never applies nowhere" in result.notes


def test_selections_keep_the_order_of_labels(algebra):
    result = algebra(
        sets={"site": ["c", "a", "b"], "twin": ["c", "a", "b"]},
        parameters={"least": {"dims": ["site"], "values": [1, 2, 3]}},
        variables={
            "x": {"dims": ["site"], "lower": 0},
            "y": {"dims": ["site", "twin"], "lower": 0},
        },
        expressions={"cost_all": "2 * part", "part": "sum(x[[b, c]])", "top": "max(least)"},
        constraints={"some": "x[['b', 'c']] >= least", "one": "y[a, b] == min(7, top)"},
        objective={"minimize": "sum(x) + sum(y)"},
    )
    assert result.x.to_series().to_dict() == {"c": 1, "a": 0, "b": 3}
    assert result.site.values.tolist() == ["c", "a", "b"]
    assert result.y.sel(site="a", twin="b") == 3
    assert (result.cost_all, result.objective) == (8, 7)
    assert "cost" not in result


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum(write_case, tmp_path, capfd, suffix):
    case = write_case(
        formulation="algebra",
        sets={"site": ["a: b", "a+ b", "Århus"]},
        variables={"inflow": {"dims": ["site"], "type": "integer", "lower": -4}},
        constraints={"end": "2 * inflow <= 7"},
        objective={"maximize": "sum(inflow) + 10"},
        export=f"model.{suffix}",
    )
    assert main(["check", str(case)]) == 0
    printed = capfd.readouterr().out
    assert "inflow(site)" in printed and "HiGHS" not in printed
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / f"model.{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(19)
    assert "x0_inflow(a__b)" in highs.getLp().col_names_


def test_the_report_names_the_decision():
    result = modelkit.run("facility")
    assert "135" in general.summary(result)
    assert "Site is open: south" in general.summary(result)
    shares = general.figures(result)["Share of demand served"]
    assert {trace.name: list(trace.y) for trace in shares.data} == {
        "north": [0, 0, 0],
        "south": [1, 1, 1],
    }
