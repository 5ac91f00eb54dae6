"""A case's own parts, added to a study's model."""

import pandas as pd
import pytest
import xarray as xr

import modelkit
from modelkit.algebra.extend import extend
from modelkit.cli import main
from modelkit.context import Context
from modelkit.schema import Case
from modelkit.solve.core.verdict import solve_model
from modelkit.solve.modelling import add_cost, cost_terms, new_model, strict_semantics, total_cost

SITE = {
    "time": {"weight": 1, "start": "2024-06-01 00:00", "timezone": "Europe/Rome"},
    "demands": {"load": {"power": [10, 10, 10]}},
    "generators": {"diesel": {"capex": 1}},
    "grids": {"mains": {"buy": 2}},
}


def test_a_constraint_from_the_command_line_binds_and_has_a_price(system):
    """Each kW of diesel costs 1 and saves 6. The grid's capacity is masked."""
    result = system('+constraints.cap="sum(capacity) <= 4"', **SITE)
    assert result.objective == pytest.approx(4 + 6 * 6)
    assert result.dual_cap == pytest.approx(-5)


def test_own_variables_costs_and_series_reach_the_result_file(system, tmp_path):
    result = system(
        f"output={tmp_path / 'own.nc'}",
        parameters={"toll": {"series": [1, 2, 3]}},
        variables={"top": {"lower": 0, "units": "kW"}},
        expressions={"price": "sum(duration * bought)"},
        constraints={"above": "top >= bought", "must": "bought['2024-06-01 01:00'] >= 3"},
        costs={"fee": "100 + 5 * top + sum(toll * bought)"},
        **SITE,
    )
    assert result.bought.squeeze().values.tolist() == [0, 3, 0]
    assert result.cost.sel(term="fee") == pytest.approx(100 + 15 + 6)
    assert result.objective == pytest.approx(10 + 6 + 121) == float(result.cost.sum())
    saved = modelkit.open_result(tmp_path / "own.nc")
    assert (saved.top, saved.top.units, saved.own_price) == (3, "kW", 3)
    assert saved.price.long_name == "marginal cost of supply"


def test_a_study_that_never_extends_is_refused(write_case, tmp_path):
    (tmp_path / "rule.py").write_text(
        "import xarray as xr\n"
        "from modelkit.schema import Case\n"
        "def load(case, context): pass\n"
        "def solve(case, inputs, context): return xr.Dataset(attrs={'status': 'simulated'})\n"
    )
    case = write_case(formulation="rule.py")
    assert modelkit.run(case).status == "simulated"
    with pytest.raises(modelkit.InputError, match=r"constraints\.cap: .* cannot honour"):
        modelkit.run(case, ["+constraints.cap='x <= 1'"])


@pytest.fixture
def batch():
    """Extend a model of some of three scenarios, which has no objective unless one is asked for."""

    def extended(scenarios, sense=None, **keys):
        context = Context(Case(formulation="any", **keys), extender=extend)
        context.offer(
            xr.Dataset({"probability": ("scenario", [0.5, 0.3, 0.2])}, {"scenario": [0, 1, 2]})
        )
        model = new_model()
        x = model.add_variables(0, 9, [pd.Index(scenarios, name="scenario")], name="x")
        add_cost(model, "base", x)
        if sense:
            model.add_objective(3 * x.sum(), sense=sense)
        return context.extend(context.extend(model)), context

    with strict_semantics():
        yield extended


def test_a_batch_takes_its_share_of_the_data_and_costs_keep_scenarios(batch):
    model, context = batch(
        [2, 1],
        parameters={"need": {"dims": ["scenario"], "values": [1, 2, 3]}},
        constraints={"met": "sum(x) >= need"},
        costs={"extra": "sum(probability * x) + 7"},
    )
    model.add_objective(total_cost(model).sum())
    solution = solve_model(model, context)
    assert solution.value(cost_terms(model)["extra"]).values == pytest.approx([7.6, 7.6])
    assert solution.objective == pytest.approx(5 + 15.2)


def test_a_cost_lowers_an_objective_that_is_maximised(batch):
    model, context = batch([0, 1, 2], "max", costs={"tax": "sum(x, scenario) + 1"})
    assert solve_model(model, context).objective == pytest.approx(81 - 28)
    with pytest.raises(modelkit.InputError, match="scenario is left unsummed"):
        batch([0], "max", costs={"tax": "x"})


def test_a_batch_cannot_honour_a_constraint_across_scenarios(batch):
    with pytest.raises(modelkit.InputError, match="solves scenarios apart"):
        batch([0, 1], constraints={"mean": "sum(probability * x, scenario) <= 1"})


def test_check_lists_what_formulas_can_use_and_a_run_exports(write_case, tmp_path, capsys):
    case = write_case(formulation="system", constraints={"cap": "sum(capacity) <= 4"}, **SITE)
    assert main(["check", str(case)]) == 0
    printed = capsys.readouterr().out
    for line in ("time (3): 2024-06-01 00:00", "bought(grid, time)", "duration(time)", "  cap\n"):
        assert line in printed
    modelkit.run(case, [f"export={tmp_path / 'site.lp'}"])
    assert "_cap:" in (tmp_path / "site.lp").read_text()
