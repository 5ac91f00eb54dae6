"""One plan, against the thesis's model written out afresh in RSOME."""

from itertools import combinations

import numpy as np
import pytest

from formulations.control.controller import Controller
from formulations.control.model import build_model
from formulations.control.plant import operate
from formulations.control.settings import Horizon, Settings
from formulations.control.window import State
from modelkit import InputError
from modelkit.forecast.intervals import Band
from modelkit.schema import Solver
from modelkit.solve.core.program import Program
from modelkit.solve.modelling import strict_semantics
from modelkit.solve.search import branching
from modelkit.uncertainty.sets import Budgeted

HOURS = np.array([0.5, 0.5, 1.0, 2.0])
STORE = {"capacity": 100, "power": 30, "power_step": 25, "standing_loss": 0.3, "end": 0.5}
STORE |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "min_level": 0.2, "max_level": 0.8}
STORE |= {"wear_cost": 0.004, "smoothing_cost": 0.003}
GRID = {"import_limit": 90, "export_limit": 80, "smoothing_cost": 0.002, "flattening_cost": 0.003}
GRID |= {"baseline": 20, "peak_cost": 0.005}
BUDGETS = {"buy": 2, "sell": 1, "balance": 1, "shedding": 1}


def controller_with(relax=False, grid=GRID, **budgets):
    horizon = {"hours": 4, "steps": HOURS.tolist(), "relax": relax}
    settings = Settings(storage=STORE, grid=grid, horizon=horizon, budgets=budgets)
    return Controller(settings, 0.5, Solver(gap=0))


@pytest.fixture(scope="module")
def deterministic():
    return controller_with()


@pytest.fixture(scope="module")
def robust():
    return controller_with(**BUDGETS)


def draw(seed, cheapest=0.05):
    """A state, and each signal's point forecast and deviation over the plan's steps."""
    random = np.random.default_rng(seed)
    points = {"load": random.uniform(10, 40, 4), "generation": random.uniform(0, 40, 4)}
    points["buy"] = random.uniform(cheapest, 0.4, 4)
    points["sell"] = points["buy"] * random.uniform(0.6, 1.2, 4)
    signals = {name: (p, abs(p) * random.uniform(0, 0.3, 4)) for name, p in points.items()}
    return State(random.uniform(40, 70), *random.uniform(-10, 10, 2)), signals


def bands(signals):
    counts = (HOURS * 2).astype(int)
    return {n: Band(*np.repeat([p - d, p, p + d], counts, axis=1)) for n, (p, d) in signals.items()}


def decide(controller, state, signals, connected=(1, 1, 1, 1)):
    connected = np.repeat(connected, (HOURS * 2).astype(int)) > 0
    return controller.decide(state, bands(signals), connected)


def thesis_cost(state, signals, method="nominal", connected=(1, 1, 1, 1)):
    """Model (3.33), with (3.16) and (3.17), and with curtailment."""
    ro, rso = pytest.importorskip("rsome.ro"), pytest.importorskip("rsome")
    model, h = ro.Model(), HOURS
    c, d, b, s, shed, spill, u_ss, u_grid, y_c, y_d = (model.dvar(4) for _ in range(10))
    on_c, on_b, on_s = (model.dvar(4, "B") for _ in range(3))
    b_max, s_max, peak, buy_risk, sell_risk = (model.dvar() for _ in range(5))
    (load, load_dev), (gen, gen_dev), (buy, buy_dev), (sell, sell_dev) = signals.values()
    model.st([v >= 0 for v in (c, d, b, s, shed, spill, peak, buy_risk, sell_risk)])
    model.st(c <= 30 * on_c, d <= 30 * (1 - on_c), on_b + on_s <= np.array(connected))
    model.st(b <= 90 * on_b, s <= 80 * on_s, b <= b_max, s <= s_max, b + s <= 20 + peak)
    model.st(u_ss <= 25, spill <= gen)
    level, before = state.level, state[1:]
    for k in range(4):
        model.st(0.9 * h[k] * c[k] <= 80 * on_c[k] - y_c[k] + 0.3 * h[k])
        model.st(d[k] * h[k] <= (y_d[k] - 20 * (1 - on_c[k])) * 0.8)
        for y, on in ((y_c[k], on_c[k]), (y_d[k], 1 - on_c[k])):
            model.st(y <= 80 * on, y >= 20 * on)
            model.st(y <= level - 20 * (1 - on), y >= level - 80 * (1 - on))
        level = level + h[k] * (0.9 * c[k] - d[k] * 1.25 - 0.3)
        model.st(level >= 20, level <= 80)
        now = c[k] - d[k], b[k] - s[k]
        model.st(abs(now[0] - before[0]) <= u_ss[k], abs(now[1] - before[1]) <= u_grid[k])
        before = now
    model.st(level >= 45, level <= 55)

    def for_all(constraint, size, budget):
        if method == "rsome":
            z = model.rvar(size)
            model.st(constraint(z).forall(abs(z) <= 1, rso.norm(z, 1) <= budget))
        else:
            axes = np.vstack([np.eye(size), -np.eye(size)])
            corners = [sum(some) for some in combinations(axes, budget)]
            model.st([constraint(z) for z in (corners if method == "vertices" else [0 * axes[0]])])

    supply = b - s + d - c + shed - spill
    for k in range(4):
        net, errors = load[k] - gen[k], np.array([load_dev[k], -gen_dev[k]])
        for_all(lambda z, k=k, net=net, errors=errors: supply[k] >= net + errors @ z, 2, 1)
        for_all(
            lambda z, k=k: shed[k] <= (load[k] + load_dev[k] * z[0]) * (1 - on_b[k] - on_s[k]), 1, 1
        )
    if method == "nominal":
        model.st(supply <= load - gen)
    for_all(lambda z: (h * buy_dev * z) @ b <= buy_risk, 4, 2)
    for_all(lambda z: (h * sell_dev * z) @ s <= sell_risk, 4, 1)
    hourly = 0.004 * (c + d) + 0.003 * u_ss + 10 * shed + buy * b - sell * s + 0.002 * u_grid
    model.min(h @ hourly + 4 * (0.005 * peak + 0.003 * (b_max + s_max)) + buy_risk + sell_risk)
    model.solve(display=False)
    return model.get()


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_is_the_optimum_of_the_thesis_at_negative_prices_too(deterministic, seed):
    state, signals = draw(seed, cheapest=-0.5)
    connected = (1, seed % 2, 1, 1)
    expected = thesis_cost(state, signals, connected=connected)
    assert decide(deterministic, state, signals, connected).cost == pytest.approx(expected, 2e-4)


@pytest.mark.parametrize("method", ["vertices", "rsome"])
@pytest.mark.parametrize("seed", range(3))
def test_the_counterpart_equals_vertex_enumeration_and_rsome(robust, method, seed):
    state, signals = draw(seed)
    connected = (1, seed % 2, 1, 1)
    expected = thesis_cost(state, signals, method, connected)
    assert decide(robust, state, signals, connected).cost == pytest.approx(expected, 2e-4)
    assert expected > thesis_cost(state, signals, connected=connected) + 0.1


def test_a_zero_budget_and_a_zero_width_both_give_the_deterministic_plan(deterministic, robust):
    state, signals = draw(7)
    certain = {name: (point, 0 * point) for name, (point, _) in signals.items()}
    decide(deterministic, state, certain)
    expected = deterministic.plan.to_numpy()
    for controller, given in ((deterministic, signals), (robust, certain)):
        decide(controller, state, given)
        assert controller.plan.to_numpy() == pytest.approx(expected, abs=1e-6)


def test_no_realisation_inside_the_set_breaks_a_limit():
    """The connection is tight both ways, so the deterministic plan does break one."""
    grid = {"import_limit": 45, "export_limit": 0}
    shares = np.random.default_rng(0).uniform(-1, 1, (400, 4, 2))
    shares /= np.maximum(abs(shares).sum(-1, keepdims=True) / 1.5, 1)
    assert Budgeted(1.5).contains(shares).all()

    def breaches(controller):
        count = 0
        for seed in range(4):
            state, signals = draw(seed)
            assert not decide(controller, state, signals).flags
            plan = controller.plan
            load = signals["load"][0] + shares[..., 0] * signals["load"][1]
            generation = signals["generation"][0] + shares[..., 1] * signals["generation"][1]
            taken = load + (plan.charge - plan.discharge).to_numpy()
            count += (taken - generation > plan.bought.to_numpy() + 1e-6).sum() + (
                taken < -1e-6
            ).sum()
        return count

    assert breaches(controller_with(grid=grid, balance=1.5)) == 0
    assert breaches(controller_with(grid=grid)) > 100


def test_the_worst_prices_in_the_set_cost_what_the_plan_says():
    controller = controller_with(grid={"import_limit": 90, "export_limit": 80}, buy=1.5, sell=2.5)
    state, signals = draw(1)
    order, plan = decide(controller, state, signals), controller.plan
    power = (plan.charge - plan.discharge).to_numpy()
    hourly = 0.004 * abs(power) + 0.003 * abs(np.diff(power, prepend=state.storage_power))
    cost = HOURS @ (hourly + signals["buy"][0] * plan.bought - signals["sell"][0] * plan.sold)
    cost += np.sort(HOURS * signals["buy"][1] * plan.bought) @ [0, 0, 0.5, 1]
    cost += np.sort(HOURS * signals["sell"][1] * plan.sold) @ [0, 0.5, 1, 1]
    assert order.cost == pytest.approx(cost)


def test_changing_in_place_equals_building_anew(robust):
    decide(robust, *draw(0))
    state, signals = draw(1, cheapest=-0.5)
    window = robust.window(state, bands(signals), np.ones(8, bool))
    with strict_semantics():
        fresh = Program.of(build_model(robust.settings, HOURS, window), Solver(gap=0))
    assert decide(robust, state, signals).cost == pytest.approx(fresh.solve().objective)


def test_branching_agrees_with_the_integer_solver_and_relaxing_is_a_bound(
    deterministic, monkeypatch
):
    relaxed, draws = controller_with(relax=True), [draw(seed, -1.0) for seed in range(8)]
    exact = np.array([decide(deterministic, *given).cost for given in draws])
    bound = []
    for given in draws:
        bound.append(decide(relaxed, *given).cost)
        first = relaxed.plan.iloc[0]
        assert max(min(first.charge, first.discharge), min(first.bought, first.sold)) < 1e-6
    assert (bound <= exact + 1e-6).all() and (bound < exact - 0.01).any()
    monkeypatch.setattr(branching, "_MOST_NODES", 0)
    assert [decide(deterministic, *given).cost for given in draws] == pytest.approx(exact)


@pytest.mark.parametrize("seed", range(25))
def test_any_state_and_any_surprise_leave_a_sound_step(robust, seed):
    random = np.random.default_rng(seed)
    _, signals = draw(seed, cheapest=-0.5)
    state = State(random.uniform(0, 100), random.uniform(-30, 30), random.uniform(-80, 80))
    order = decide(robust, state, signals, random.integers(0, 2, 4))
    assert ("outside_limits" in order.flags) == (not 20 <= state.level <= 80)
    for load, generation in random.uniform(0, 150, (20, 2)) * random.integers(0, 2, (20, 2)):
        done = operate(robust.settings, 0.5, state, order, load, generation)
        supply = done.grid_power - done.storage_power + generation - done.curtailed + done.shed
        assert supply == pytest.approx(load, abs=1e-9)
        assert 0 <= done.shed <= load * order.islanded + 1e-9
        assert 0 <= done.curtailed <= generation + 1e-9
        assert done.grid_power >= -80 - 1e-9 and abs(done.storage_power) <= 30 + 1e-9
        assert min(state.level, 20) - 0.151 <= done.level <= max(state.level, 80) + 1e-6


def test_the_variable_horizon_is_the_published_vector():
    published = [1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 6, 6, 6, 6, 12, 12, 12, 12]
    assert Horizon(hours=96, steps="variable").durations(1).tolist() == published
    assert Horizon(hours=7, steps="variable").durations(0.5).tolist() == [0.5, 0.5, 1, 1, 1, 2, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"level": float("nan")}, "level: a value is missing"),
        ({"level": [1, 2]}, "level: should be one number"),
        ({"load": [1, 2]}, "load: give one number, or 8 values"),
        ({"load": (3, 2, 1)}, "rising order"),
        ({"generation": -1}, "cannot be negative"),
        ({"buy": "cheap"}, "buy: should hold numbers"),
    ],
)
def test_bad_live_inputs_are_refused(deterministic, change, message):
    with pytest.raises(InputError, match=message):
        deterministic.step(**{"level": 50, "load": 10, "buy": 0.2} | change)


def test_the_live_controller_remembers_its_last_set_points():
    controller = Controller.from_case("rail", ["horizon.hours=2", "storage.power_step=10"])
    prices = [-5, -5, 1, 1]
    powers = [controller.step(180, load=(9, 10, 12), buy=prices).storage_power for _ in range(2)]
    assert powers == pytest.approx([10, 20])
    order = controller.step(180, load=(9, 10, 12), buy=prices, storage_power=0)
    assert (order.storage_power, order.grid_power) == pytest.approx((10, 22))
