"""Which inputs move the NPV most, once the design is bought: the figures of a tornado chart.

A price changes the ledgers only, so operation stays as planned. Demand and output change what can
be done, so the plan and the baseline are operated anew.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.investment import for_each
from formulations.system.business.figures import expected
from formulations.system.business.ledger import OTHER, Key, Ledger
from formulations.system.economics import Books
from modelkit.context import Context
from modelkit.errors import SolveError
from modelkit.results.assemble import described

#: An escalation is often 0, so it moves by one percentage point and not by a share.
_POINT = 0.01
#: Beyond this many, the generators' outputs are varied together.
_MOST_APART = 3
#: Changes a site's inputs, or returns the site itself if they do not concern it.
Change = Callable[[xr.Dataset], xr.Dataset]


def tornado(
    site: xr.Dataset,
    ledgers: tuple[Ledger, Ledger],
    share: float,
    operated: Callable[[Change], tuple[Ledger, Ledger]],
    context: Context,
    with_demand: bool,
) -> xr.DataArray:
    """The NPV with each input lower and higher, widest swing first. `ledgers` are the plan's and
    the baseline's, and `operated` gives both after a change. NaN where either cannot run.

    Demand is varied only `with_demand`, as a baseline that is a given sum cannot follow it.
    """

    def npv(plan: Ledger, today: Ledger) -> float:
        return float(expected(site, today.life_cycle_cost() - plan.life_cycle_cost()))

    found, by = {}, f"±{100 * share:g}%"
    for name, vary in _prices(*ledgers):
        found[f"{name} {by}"] = [
            npv(*(vary(1 + s, one) for one in ledgers)) for s in (-share, share)
        ]
    for key in _traded(*ledgers):
        found[f"escalation of {key[1]} ±1 point"] = [
            npv(*(_rebooked(partial(_escalated, key, step), one) for one in ledgers))
            for step in (-_POINT, _POINT)
        ]
    amounts = _amounts(site, with_demand)
    runs = [(f"{name} {by}", vary, s) for name, vary in amounts for s in (-share, share)]
    with context.progress("Sensitivity", len(runs)) as advance:
        for number, (name, scale, step) in enumerate(runs):
            try:
                with context.clock.share(1 / (len(runs) - number)):
                    value = npv(*operated(partial(scale, 1 + step)))
            except SolveError:
                value = np.nan
            found.setdefault(name, []).append(value)
            advance()
    table = pd.DataFrame(found, pd.Index(["lower", "higher"], name="change")).T
    swing = (table - npv(*ledgers)).abs().max(axis=1).fillna(np.inf)
    moved = swing[swing > 1e-9 * swing[np.isfinite(swing)].max()]
    table = table.loc[moved.sort_values(ascending=False, kind="stable").index]
    title = "net present value with one input changed"
    return described(xr.DataArray(table.rename_axis("varied_input")), site.currency, title)


def _prices(plan: Ledger, today: Ledger) -> Iterator[tuple[str, Callable[[float, Ledger], Ledger]]]:
    def booked(change: Callable[..., Books], *args: object) -> Callable[[float, Ledger], Ledger]:
        return lambda factor, ledger: _rebooked(partial(change, *args, factor), ledger)

    bought = {label for one in (plan, today) for name, label in one.bought if name != "capacity"}
    for label in sorted(bought):
        yield f"price of {label}", booked(_repriced, label)
    yield "operation and maintenance", booked(_maintained)
    for key in dict.fromkeys([*today.spent, *plan.spent]):
        name = f"prices of {key[1]}" if key[0] == "grid" else f"running cost of {key[1]}"
        yield "other running costs" if key == OTHER else name, partial(_spending, key)
    yield "discount rate", booked(_financed, "discount_rate")
    yield "life of the project", booked(_financed, "years")


def _traded(plan: Ledger, today: Ledger) -> list[Key]:
    return [key for key in dict.fromkeys([*today.spent, *plan.spent]) if key[0] == "grid"]


def _rebooked(change: Callable[[Books], Books], ledger: Ledger) -> Ledger:
    distinct = {id(books): books for books in ledger.books}
    changed = {number: change(books) for number, books in distinct.items()}
    return replace(ledger, books=[changed[id(books)] for books in ledger.books])


def _repriced(label: str, factor: float, books: Books) -> Books:
    dearer = {
        key: replace(
            one,
            **{name: factor * getattr(one, name) for name in ("price", "renewal", "rent", "grant")},
        )
        for key, one in books.purchases.items()
        if key[1] == label
    }
    return replace(books, purchases={**books.purchases, **dearer})


def _maintained(factor: float, books: Books) -> Books:
    kept = {key: replace(one, om=factor * one.om) for key, one in books.purchases.items()}
    return replace(books, purchases=kept)


def _financed(name: str, factor: float, books: Books) -> Books:
    value = factor * getattr(books.finance, name)
    return replace(books, finance=books.finance.model_copy(update={name: value}))


def _escalated(key: Key, step: float, books: Books) -> Books:
    return replace(books, escalation={**books.escalation, key: books.escalation.get(key, 0) + step})


def _spending(key: Key, factor: float, ledger: Ledger) -> Ledger:
    spent = {name: cost * factor if name == key else cost for name, cost in ledger.spent.items()}
    return replace(ledger, spent=spent)


def _amounts(
    site: xr.Dataset, with_demand: bool
) -> Iterator[tuple[str, Callable[[float, xr.Dataset], xr.Dataset]]]:
    """`site` has the plan's design. Only output that varies in time counts as uncertain."""
    if with_demand and "demand" in site.dims:
        yield "demand", _demanding
    if "generator" in site.dims:
        varies = site.generator_availability.std("time") > 1e-9
        there = varies & (for_each(site.component_max, site, "generator") > 0)
        names = site.generator.values[there.any(set(there.dims) - {"generator"})].tolist()
        if len(names) > _MOST_APART:
            yield "output of the generators", partial(_yielding, names)
        else:
            yield from ((f"output of {name}", partial(_yielding, [name])) for name in names)


def _demanding(factor: float, site: xr.Dataset) -> xr.Dataset:
    return site.assign(demand_power=factor * site.demand_power) if "demand" in site.dims else site


def _yielding(names: list[str], factor: float, site: xr.Dataset) -> xr.Dataset:
    if "generator" not in site.dims:
        return site
    mine = site.generator.isin(names) & (for_each(site.component_max, site, "generator") > 0)
    output = site.generator_availability
    return (
        site.assign(generator_availability=output.where(~mine, factor * output))
        if mine.any()
        else site
    )
