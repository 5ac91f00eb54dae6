"""A tariff with its file read in and its names checked, and its prices in each step."""

import json
from dataclasses import dataclass
from itertools import pairwise, permutations
from pathlib import Path
from typing import Any

import numpy as np

from formulations.components.tariff.billing_calendar import Calendar
from formulations.components.tariff.schema import EnergyPrice, Tariff
from formulations.components.tariff.urdb import Translation, pick_rate, rates_in
from modelkit.context import Context
from modelkit.data.axis import Axis
from modelkit.data.files.case_yaml import load_yaml
from modelkit.data.files.decoding import read_text
from modelkit.errors import InputError, Problems, suggest
from modelkit.schema import validate

_KW_IN = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6}
_NAMED = ("seasons", "periods", "energy", "fees", "demand", "coincident", "contracts", "taxes")


def read_tariff(spec: Tariff, context: Context, where: str, price_unit: str) -> Tariff:
    """`price_unit` is the case's, such as `EUR/kWh`."""
    if spec.file:
        known = ("tariff", where, spec.file, spec.label, price_unit)
        if known not in context.cache:
            context.cache[known] = _from_file(spec, context, where, price_unit)
        filed = context.cache[known]
        given = {name: getattr(spec, name) for name in spec.model_fields_set}
        for name in given.keys() & {*_NAMED, "exports"}:
            # The first price that holds applies, so those beside the file come first.
            first = given[name] if name in ("energy", "exports") else {}
            given[name] = first | getattr(filed, name) | given[name] if given[name] else {}
        spec = filed.model_copy(update=given)
    _check_names(spec, where)
    return spec


def _from_file(spec: Tariff, context: Context, where: str, price_unit: str) -> Tariff:
    path = context.path(str(spec.file), where)
    content = _content(path, where)
    place = f"{where}: {path.name}"
    try:
        if rates := rates_in(content):
            currency, _, amount = price_unit.partition("/")
            if amount not in _KW_IN:
                raise InputError(f"a URDB rate prices kWh, but this carrier is in {amount}.")
            if currency not in ("USD", "$"):
                context.note(f"{place}: its dollars are taken as {currency}. Set currency: USD.")
            rate = pick_rate(rates, spec.label)
            content = Translation(
                rate, _KW_IN[amount], lambda n: context.note(f"{place}: {n}")
            ).keys()
        elif not isinstance(content, dict) or not content or {"items", "error"} & content.keys():
            raise InputError("it holds no rate with any charges.")
        elif "file" in content:
            raise InputError("a tariff's file cannot name another file.")
        return validate(Tariff, content["tariff"] if list(content) == ["tariff"] else content)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _content(path: Path, where: str) -> Any:
    try:
        if path.suffix.lower() in (".yaml", ".yml"):
            return load_yaml(path)
        return json.loads(read_text(path, most=50_000_000))
    except InputError as error:
        raise InputError(
            f"{where}: {error}".replace("formulation: ", "energy: ").replace(
                "a case file", "a tariff"
            )
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{where}: {path}, line {error.lineno}: this is not JSON ({error.msg}). A tariff is a "
            "URDB rate as JSON, or a file that ends in .yaml."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{where}: {path} is nested too deeply, or has an endless number."
        ) from None


def _check_names(tariff: Tariff, where: str) -> None:
    problems = Problems()
    for name in tariff.periods.keys() & tariff.seasons.keys():
        problems.add(f"{where}: '{name}' is both a season and a period.")
    for place, window in tariff.windows():
        periods = [] if place.startswith("periods.") else list(tariff.periods)
        for named, known in (
            (window.season, list(tariff.seasons)),
            (window.period, [*periods, *tariff.seasons]),
        ):
            if named is not None and named not in known:
                what = "a period or season" if len(known) > len(tariff.seasons) else "a season"
                problems.add(f"{where}.{place}: '{named}' is not {what}. {suggest(named, known)}")
    for group in ("energy", "exports"):
        if len(rest := [name for name, one in getattr(tariff, group).items() if not one.when]) > 1:
            problems.add(
                f"{where}.{group}: {' and '.join(rest)} have no `when`, but only one price applies "
                "at a time. Prices that add up belong under fees."
            )
    for name, contract in tariff.contracts.items():
        others = [other for other in tariff.contracts if other != name]
        if contract.not_below not in (None, *others):
            hint = suggest(contract.not_below, others)
            problems.add(f"{where}.contracts.{name}.not_below: no such other contract. {hint}")
    problems.raise_any()


@dataclass(frozen=True)
class StepPrices:
    """Means over each step, before taxes. Of tiers, these are the first."""

    energy: np.ndarray
    fees: np.ndarray
    exports: np.ndarray
    #: The prices of the demand charges whose windows hold. Typical days are chosen by it too.
    demand: np.ndarray


def step_prices(
    tariff: Tariff, axis: Axis, context: Context, where: str, has_spot: bool
) -> StepPrices:
    """With `has_spot`, there is a price wherever the tariff has none."""
    known = ("tariff prices", where, has_spot, axis.time[0], axis.duration.tobytes(), axis.timezone)
    last, prices = context.cache.get(known, (None, None))
    if last == tariff:
        return prices
    calendar = Calendar(axis.dataset(), tariff)
    energy = calendar.choose(tariff.energy)
    if energy and not has_spot and (bare := ~np.logical_or.reduce(list(energy.values()))).any():
        moment = axis.local[calendar.step[bare.argmax()]]
        raise InputError(
            f"{where}.energy: no price applies on {moment:%a %Y-%m-%d at %H:%M}. Add one without "
            "`when`, for all other times."
        )
    _note_limits(tariff, calendar, axis, context, where)
    if len(calendar.periods("month")) >= 12 and not tariff.file:
        for name in (name for name, inside in energy.items() if not inside.any()):
            context.note(f"{where}.energy.{name} never applies: the first price that holds does.")

    def mean(parts: Any) -> np.ndarray:
        return calendar.step_means(sum((price * inside for price, inside in parts), np.zeros(1)))

    exports = calendar.choose(tariff.exports)
    prices = StepPrices(
        mean((tariff.energy[name].blocks[0].price, inside) for name, inside in energy.items()),
        mean((fee.blocks[0].price, calendar.holds(fee.when)) for fee in tariff.fees.values()),
        mean((tariff.exports[name].price, inside) for name, inside in exports.items()),
        mean(
            (
                max(tier.price for tier in one.blocks),
                calendar.holds(getattr(one, "intervals", []) or one.when),
            )
            for _, _, one in tariff.peak_charges()
        ),
    )
    context.cache[known] = tariff, prices
    return prices


def _note_limits(
    tariff: Tariff, calendar: Calendar, axis: Axis, context: Context, where: str
) -> None:
    """What the case's steps keep the tariff from seeing."""
    shortest = min(tariff.averagings(), default=np.inf)
    if shortest < 60 * axis.duration.max() - 1e-6:
        context.note(
            f"{where}: the meter takes peaks over {shortest} minutes, but steps last "
            f"{60 * axis.duration.max():g}, so real peaks may be higher."
        )
    months = len(set(calendar.month_numbers))
    seasonal = tariff.seasons or any(0 < len(w.months) < 12 for _, w in tariff.windows())
    if months < 12 and seasonal and calendar.hours.sum() > 1.01 * calendar.length.sum():
        context.note(
            f"{where}: its prices change with the season, but the steps lie in {months} of the 12 "
            "months, whose prices stand for the rest."
        )
    for name, charge in tariff.coincident.items():
        pairs = zip(charge.at, charge.intervals, strict=True)
        if missed := [at for at, window in pairs if not calendar.holds([window]).any()]:
            context.note(
                f"{where}.coincident.{name}.at: no step covers {', '.join(missed)}, which is "
                "therefore not billed."
            )
    periods, month = calendar.choose(tariff.energy), calendar.periods("month")
    present = {name: calendar.total(month, inside) > 0 for name, inside in periods.items()}
    if any(
        _rises(one) != _rises(other) and (present[a] & present[b]).any()
        for (a, one), (b, other) in permutations(tariff.energy.items(), 2)
        if one.counts == "all" and one.tiers
    ):
        context.note(
            f"{where}: tiers differ between periods of one month. Each tier's energy is shared "
            "among the periods as the site's demand is, which is exact only if imports follow it."
        )


def _rises(price: EnergyPrice) -> list[tuple[float | None, float]]:
    return [(a.up_to, round(b.price - a.price, 9)) for a, b in pairwise(price.tiers)]
