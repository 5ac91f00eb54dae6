"""What a reader must know about a business case: what it rests on, or why there is none."""

from collections.abc import Iterator, Mapping

import xarray as xr

from formulations.components.common import ACCOUNTS, anywhere
from formulations.system.business.ledger import Ledger
from formulations.system.planning import Planned
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.errors import SolveError


def cannot_run(context: Context) -> str:
    said = "The site cannot run without building, so there are no savings to show."
    return f"{said} {_name_one(context)}"


def why_none(error: SolveError, case: SystemCase, context: Context) -> str:
    spec, cause = case.baseline, " ".join(str(error).split())
    if error.status == "time_limit":
        return "solver.time_limit left no time for the baseline, so there are no savings to show."
    if error.status != "infeasible" or spec.set or spec.build:
        return f"The baseline has no solution, so there are no savings to show. {cause}"
    if rules := [name for name in context.case.constraints if name not in spec.drop]:
        drop = "List those that only the plan must meet in baseline.drop. " * _describable(context)
        return (
            "With nothing built, the site cannot meet its demand or your constraints "
            f"({', '.join(rules)}), so there are no savings to show. {drop}{_name_one(context)}"
        )
    return cannot_run(context)


def _describable(context: Context) -> bool:
    """Whether the study's own key `baseline` takes more than a cost."""
    return isinstance(context.case, SystemCase)


def _name_one(context: Context) -> str:
    others = ", baseline.build or baseline.set" * _describable(context)
    return f"Name a baseline with baseline.cost{others}."


def on_a_given_cost(escalation: float) -> str:
    trend = f"changes by {escalation:+.1%} a year" if escalation else "stays the same every year"
    return f"The baseline is the cost that you gave, which {trend} (baseline.escalation)."


def on_shedding(before: Mapping[str, float], after: Mapping[str, float]) -> Iterator[str]:
    """From the share of each demand that the baseline serves, and that the plan does."""
    for name, share in before.items():
        if share < after.get(name, 1) - 1e-4:
            yield (
                f"The baseline leaves {1 - share:.2%} of {name} unserved, which counts at its "
                "shedding_cost."
            )


def on_the_baseline(
    case: SystemCase, site: xr.Dataset, today: Planned, context: Context
) -> Iterator[str]:
    caps = {name: site[f"{name}_cap"] for name in ACCOUNTS if name in today.result}
    missed = [
        f"caps.{name}"
        for name, cap in caps.items()
        if (today.result[name] > cap + 1e-6 * abs(cap)).any()
    ]
    least = today.site.component_min.reindex_like(site.component_min, fill_value=0)
    forced = (site.component_min > least) & (site.component_min > site.component_existing)
    missed += [
        f"the min of {name}" for name in site.component.values[anywhere(forced, "component")]
    ]
    if missed:
        yield f"Only the plan is held to {', '.join(missed)}."
    own = context.case
    if own.variables or own.costs or own.constraints.keys() - set(case.baseline.drop):
        yield "The case's own formulas apply to the baseline too."
    if today.result.status == "feasible":
        yield "The baseline's operation is not proven the cheapest, so the savings may be less."


def on_terms(ledger: Ledger) -> list[str]:
    terms = {(books.finance.tax_rate, books.finance.discount_rate) for books in ledger.books}
    if len(terms) > 1:
        return []
    ((tax, rate),) = terms
    taxed = f"are after a tax of {100 * tax:.3g}%, and " * bool(tax)
    return [f"Cash flows {taxed}are discounted at {100 * rate:.3g}% a year."]


def on_rent(ledger: Ledger) -> Iterator[str]:
    prices = ledger.books[0].purchases
    if rented := [key[1] for key in ledger.bought if prices[key].rent]:
        yield (
            f"The annual_cost of {', '.join(rented)} counts as a running cost, not as an "
            "investment. Give capex for a true payback and rate of return."
        )
