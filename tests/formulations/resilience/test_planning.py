from dataclasses import replace

import numpy as np
import pytest

import modelkit
from formulations.resilience import plots
from formulations.resilience.dispatch import Dispatcher
from formulations.resilience.planning import find_plan, solve_for
from formulations.resilience.scenarios import distributions
from formulations.resilience.search import OutageSearch
from modelkit.runner import prepare
from modelkit.solve.modelling import strict_semantics


@pytest.fixture(autouse=True)
def _strict():
    with strict_semantics():
        yield


def test_a_turbine_covers_critical_load_alone(write_case, island):
    # A kW costs 10 and its fuel 1: worth it against a penalty of 50, but not against one of 5.
    result = modelkit.run(write_case(**island(curve=[0.5])))
    assert result.capacity.item() == pytest.approx(40)
    assert result.objective == pytest.approx(400 + 40 + 300)
    assert result.cost.sel(term=["turbines", "fuel", "other_shedding"]).values == pytest.approx(
        [400, 40, 300]
    )
    assert result.shedding_reduction == pytest.approx(40)
    assert result.curve_shedding.values == pytest.approx(np.array([[40, 60], [20, 60], [0, 60]]))
    assert "40 kW at bus b" in plots.summary(result)


def test_storage_shifts_a_surplus_and_a_ramp_asks_for_more_capacity(write_case, island):
    # Loads of 0 and 100 kW. The generator gives 20 kW in each hour; 20 kWh stored return 5. The
    # turbine could charge the store too, but its limit is reached: 75 kW is a ramp on 150.
    feeder = {
        "load_profile": [0, 1],
        "generators": [{"name": "hydro", "bus": "b", "kind": "firm", "capacity": 20}],
        "storage": [
            {
                "name": "cell",
                "bus": "b",
                "energy": 10,
                "power": 20,
                "efficiency": 0.5,
                "min_level": 0,
            }
        ],
    }
    turbines = {"capex": 0.1, "ramp": 0.5, "candidates": [{"bus": "b", "max": 100}]}
    feeder["lines"] = [{"from": "a", "to": "b", "resistance": 1, "reactance": 1}]
    result = modelkit.run(
        write_case(**island(feeder, turbines, time={"steps": 2}, method="extensive"))
    )
    after = result.sel(plan="planned", outage="storm").squeeze()
    assert after.discharge.values == pytest.approx([0, 5], abs=1e-6)
    assert np.diff(after.output).item() == pytest.approx(50)
    assert result.capacity.item() == pytest.approx(100)


def test_normal_operation_and_a_case_s_own_constraint_count(write_case, island):
    # Each kW saves 2 - 1 in each of 20 normal hours, so only the case's own limit stops it.
    keys = island(normal_periods=20, grid={"price": 2}, constraints={"cap": "sum(capacity) <= 70"})
    result = modelkit.run(write_case(**keys))
    assert result.capacity.item() == pytest.approx(70)
    assert result.objective == pytest.approx(700 + 70 + 150 + 20 * (70 + 60), abs=0.01)


@pytest.mark.parametrize("kind", ["distance", "moment"])
def test_benders_equals_the_extensive_form(write_case, branched, lean, kind):
    overrides = ["uncertainty=distributional", f"ambiguity.set={kind}", "ambiguity.radius=0.3"]
    job = prepare(write_case(**(branched if kind == "distance" else lean)), overrides)
    inputs, plans = job.load(), []
    for method in ("benders", "extensive"):
        case = job.case.model_copy(update={"method": method})
        plans.append(solve_for(case, inputs, ["east", "west"], job.context, np.inf))
    assert plans[0].history.sizes["iteration"] > 1 and plans[0].capacity.any()
    assert plans[0].solution.objective == pytest.approx(plans[1].solution.objective, rel=3e-5)
    assert max(plan.solution.gap for plan in plans) <= 2e-5


def test_the_radius_leads_from_the_stochastic_to_the_robust_objective(write_case, lean):
    path = write_case(**lean)
    inputs = prepare(path).load()

    def objective(*overrides):
        job = prepare(path, ["method=extensive", *overrides])
        faced = replace(inputs, distributions=distributions(job.case, inputs.sample))
        return solve_for(job.case, faced, ["east"], job.context, np.inf).solution.objective

    between = [objective("uncertainty=distributional", f"ambiguity.radius={r}") for r in (0.2, 0.8)]
    ordered = [objective("uncertainty=stochastic"), *between, objective("uncertainty=robust")]
    assert (np.diff(ordered) > 1e-4 * ordered[0]).all()


def test_the_search_equals_brute_force_and_the_plan_faces_every_outage(write_case, lean):
    job = prepare(write_case(**lean), ["outages.up_to=2", "scenarios.count=2", "solver.gap=1e-3"])
    inputs = job.load()
    dispatcher = Dispatcher(job.case, inputs)
    plan = find_plan(job.case, dispatcher, job.context, np.inf)
    assert len(plan.operations) < len(inputs.outages) == 15

    def worst_cost(capacity):
        return max(
            inputs.sample.probability.values
            @ [dispatcher.cost(capacity, s, failed) for s in dispatcher.scenarios]
            for failed in inputs.outages.values()
        )

    assert plan.worst.proven and plan.worst.cost == pytest.approx(
        worst_cost(plan.capacity), rel=1e-4
    )
    assert plan.worst.cost == pytest.approx(plan.solution.value("worst_case").item(), rel=3e-3)
    for capacity in np.array([[500.0, 0, 0], [0, 400, 100]]):
        search = OutageSearch(dispatcher, capacity, job.case.penalty)
        assert search.run({}, np.inf, np.inf).cost == pytest.approx(worst_cost(capacity), rel=1e-4)
    assert not OutageSearch(dispatcher, capacity, job.case.penalty).run({}, np.inf, 0).proven


def test_a_whole_result_adds_up_and_can_be_drawn(write_case, branched, tmp_path):
    overrides = ["uncertainty=distributional", "solver.gap=1e-3", f"output={tmp_path / 'r.nc'}"]
    modelkit.run(write_case(**branched), overrides)
    result = modelkit.open_result(tmp_path / "r.nc")
    assert result.status == "optimal" and result.gas_secure and result.cone_error <= 1e-4
    assert float(result.cost.sum()) == pytest.approx(result.upper_bound.values[-1], rel=1e-6)
    change = abs(result.worst_probability - result.probability).sum("scenario")
    assert change.sel(plan="planned").values == pytest.approx([0, 0.1, 0.1])
    assert (result.active_flow.sel(outage="east", line="2-3") == 0).all()
    assert "gas node end" in plots.summary(result)
    assert all(figure.layout.yaxis.title.text for figure in plots.figures(result).values())
