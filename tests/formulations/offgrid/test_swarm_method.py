import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import modelkit
from formulations.offgrid import plots
from formulations.offgrid.designs import FAILED, Designs
from formulations.offgrid.search import find_design
from modelkit.runner import prepare

SWARM = ["method=swarm", "time.steps=72", "solver.gap=0", "swarm={agents:15,rounds:40}"]
#: Keys that the replay has to honour, or it would misprice its designs.
VARIANTS = [
    ("offgrid_battery", "storage.battery.uses={room:1} +limits.room=600"),
    (
        "offgrid_battery",
        "storage.battery={start:0.9,end:0.8,self_discharge:0.002,wear_cost:0.02,power:{capex:300}}",
    ),
    ("offgrid_hydrogen", "storage.tank={fixed_cost:900,max:80} generators.pv.existing=30.05"),
    (
        "offgrid_hydrogen",
        "demands.load={shedding_cost:0.1,max_unserved:0.2} generators.pv.marginal_cost=0.01",
    ),
]


@pytest.mark.parametrize(("case", "keys"), VARIANTS)
def test_no_swarm_beats_the_proven_bound(case, keys):
    result = modelkit.run(case, [*SWARM, *keys.split()])
    bound, replayed = result.proven_bound.item(), result.swarm_cost.values[-1]
    assert bound * (1 - 1e-8) <= result.objective <= 1.15 * bound
    # The linear program operates the same design, and prices it without the replay.
    assert replayed == approx(result.objective, rel=1e-7)
    assert result.gap == approx(1 - bound / result.objective, abs=1e-8)

    job = prepare(case, [*SWARM, *keys.split()])
    designs = Designs(job.load())
    assert designs.cost(result.solver_capacity.values * (1 + 1e-9)) == approx(bound, rel=1e-6)

    @settings(max_examples=3)
    @given(st.sampled_from(["particle", "rat", "hybrid"]), st.integers(0, 1000))
    def whatever_the_seed(algorithm, seed):
        swarm = job.case.swarm.model_copy(update={"algorithm": algorithm})
        other = job.case.model_copy(update={"seed": seed, "swarm": swarm})
        assert find_design(other, designs, job.context)[1][-1] >= bound * (1 - 1e-8)

    whatever_the_seed()


def test_a_design_fails_the_worse_the_more_it_lacks():
    designs = Designs(prepare("offgrid_battery", SWARM).load())
    costs = [designs.cost(share * designs.upper) for share in (0.01, 0.02, 1)]
    assert costs[0] > costs[1] > FAILED > costs[2]


def test_without_the_comparison_nothing_is_claimed():
    result = modelkit.run("offgrid_battery", [*SWARM, "swarm.compare=false"])
    assert result.status == "simulated"
    assert "proven_bound" not in result
    assert "a cheaper one may exist" in plots.summary(result)
    assert "serves the whole load" in plots.summary(result)
    line = plots.figures(result)["Progress of the swarm"].data[0]
    assert (len(line.y), line.y[-1]) == (41, approx(result.objective))


def test_limits_that_nothing_can_meet_are_named():
    with pytest.raises(modelkit.SolveError, match="within these sizes: pv 5,"):
        modelkit.run("offgrid_battery", [*SWARM, "generators.pv.max=5"])


@pytest.mark.parametrize(
    "key", ["caps.emissions=0", "generators.pv.min_output=1", "scenarios.weather=[a.csv]"]
)
def test_what_the_replay_cannot_honour_is_refused(key):
    with pytest.raises(modelkit.InputError, match=f"cannot honour {key.split('.')[0]}"):
        modelkit.run("offgrid_battery", [*SWARM, key])
