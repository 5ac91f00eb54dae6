"""A model written wholly in the case file."""

from dataclasses import dataclass
from typing import Self

import xarray as xr
from linopy import Model
from pydantic import model_validator

from modelkit import schema
from modelkit.algebra.declare import Declarations
from modelkit.algebra.parameters import add_parameters, add_sets, series_source
from modelkit.algebra.scope import Scope
from modelkit.context import Context
from modelkit.data.axis import Axis, Time
from modelkit.data.series import Series, infer_axis
from modelkit.errors import Problems
from modelkit.results.assemble import cost_breakdown, described, outcome
from modelkit.results.extensions import OWN, extension_results
from modelkit.schema import Formula, Schema, key
from modelkit.solve.core.verdict import solve_model
from modelkit.solve.modelling import add_cost, cost_terms, new_model, total_cost


class Objective(Schema):
    alternatives = ("minimize", "maximize")

    minimize: str | None = key(None, "A formula, summed over all its sets.")
    maximize: str | None = key(None, "The same, to be made as large as it can be.")

    @model_validator(mode="after")
    def _has_one_sense(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("give either minimize or maximize.")
        return self


class Case(schema.Case):
    objective: Objective | None = key(None, "By default, the sum of `costs` is minimised.")
    time: Time | None = key(None, "The steps of the set `time`, unless `sets` lists it.")

    @model_validator(mode="after")
    def _is_a_model(self) -> Self:
        if not self.variables:
            raise ValueError("variables: the model needs at least one.")
        if self.objective is None and not self.costs:
            raise ValueError("objective: give minimize or maximize, or else costs.")
        if self.time is not None and "time" in self.sets:
            raise ValueError("time: the set is in sets already; give it in one place.")
        if self.objective is not None and "objective" in self.costs:
            raise ValueError("costs.objective: that name stands for the objective itself.")
        return self

    def idle(self) -> dict[str, str]:
        return super().idle() | {"seed": "nothing in this formulation is random"}

    def _formulas(self) -> list[str]:
        objective = self.objective and (self.objective.minimize or self.objective.maximize)
        return [*super()._formulas(), objective or ""]


class _Sources(Schema):
    parameters: dict[str, Series]


@dataclass(frozen=True)
class Inputs:
    scope: Scope
    context: Context
    axis: Axis | None


def load(case: Case, context: Context) -> Inputs:
    scope = Scope()
    add_sets(scope, context)
    if axis := _axis(case, context):
        scope.timezone, scope.sets["time"] = axis.timezone, axis.time
    add_parameters(scope, context, axis)
    if axis:
        for name, array in axis.dataset().items():
            if str(name) not in scope and name not in {*case.variables, *case.expressions}:
                scope.makers[str(name)] = array.copy
    return Inputs(scope, context, axis)


def _axis(case: Case, context: Context) -> Axis | None:
    """Real times, if the case uses a set `time` that it does not list."""
    dims = [spec.dims for group in (case.parameters, case.variables) for spec in group.values()]
    has_series = any(spec.series is not None for spec in case.parameters.values())
    if "time" in case.sets or not (case.time or has_series or any("time" in d for d in dims)):
        return None
    sources = {}
    for name, spec in case.parameters.items():
        if series := series_source(name, spec, context):
            sources[name] = series
        elif spec.dims[:1] == ["time"] and isinstance(spec.values, list) and spec.values:
            sources[name] = Series(values=[0.0] * len(spec.values))
    return infer_axis(case.time or Time(), _Sources(parameters=sources), context, None)


def build(case: Case, inputs: Inputs) -> Model:
    model = new_model(inputs.scope.timezone)
    scope = inputs.scope.copy()
    declarations, problems = Declarations(model, scope, inputs.context), Problems()
    declarations.add_all(problems)
    sense = "maximize" if case.objective and case.objective.maximize is not None else "minimize"
    if case.objective:
        with problems.collect():
            formula = Formula(expression=getattr(case.objective, sense))
            objective = declarations.objective_term(f"objective.{sense}", formula)
    problems.raise_any()
    if case.costs:
        sign = 1 if sense == "minimize" else -1
        if case.objective:
            add_cost(model, "objective", sign * objective)
        objective = sign * total_cost(model)
    model.add_objective(objective, sense=sense[:3])
    return model


def solve(case: Case, inputs: Inputs, context: Context) -> xr.Dataset:
    model = context.extend(build(case, inputs))
    solution = solve_model(model, context)
    result = extension_results(solution).assign_attrs(outcome(solution))
    headline = [*case.variables, *(name for name in case.expressions if not result[name].ndim)]
    if cost_terms(model):
        name = OWN + "cost" if "cost" in result.variables else "cost"
        terms = cost_breakdown(model, solution)
        if "term" in result.variables:
            terms = terms.rename(term=OWN + "term")
        result[name] = described(terms, "1", "cost")
        headline.append(name)
    result.attrs["headline"] = " ".join(
        name for name in headline if "time" not in result[name].dims
    )
    if inputs.axis:
        result.attrs["timezone"] = inputs.axis.timezone
    return result
