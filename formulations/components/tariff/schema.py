"""The keys of a tariff."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from formulations.components.tariff.windows import Dates, Season, When, Window
from modelkit.schema import Schema, key

#: The lines of a bill, in order.
CHARGES = (
    *("energy", "demand", "tou_demand", "coincident_demand", "contract", "fixed", "minimum"),
    *("fees", "flags", "taxes", "exports"),
)
Per = Literal["day", "month", "year"]
_Taxable = Literal[
    "energy",
    "demand",
    "tou_demand",
    "coincident_demand",
    "contract",
    "fixed",
    "minimum",
    "fees",
    "exports",
]
_Share = Annotated[float, Field(ge=0, le=1)]
_WHEN = "A period, a season, a window or a list of them."


class _Short(Schema):
    """A schema that may be given as the bare value of one key."""

    shorthand: ClassVar[str] = "price"

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | cls) else {cls.shorthand: given}


def _named(given: Any) -> Any:
    """A bare price stands for one entry that always applies."""
    return {"all": given} if type(given) in (int, float, str) else given


class Tier(Schema):
    up_to: float | None = key(None, "Where it ends, counted from 0. The last has no end.", gt=0)
    price: float = key(0.0, "On the part that lies in this tier.")
    amount: float = key(0.0, "Of a demand charge: paid if the peak ends in this tier.", "EUR", ge=0)


class Priced(_Short):
    alternatives = ("price", "tiers")

    price: float | None = key(None, "For each kWh, or for each kW of a demand charge.")
    tiers: list[Tier] = key([], "Prices that rise or fall with the quantity.")
    when: When = key([], _WHEN)

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if (self.price is None) == (not self.tiers):
            raise ValueError("give either price or tiers.")
        ends = [tier.up_to or 0.0 for tier in self.tiers]
        if ends and (ends[-1] or any(a >= b for a, b in pairwise([0.0, *ends[:-1]]))):
            raise ValueError(
                "each tier needs a higher up_to than the one before, and the last none."
            )
        return self

    @property
    def blocks(self) -> list[Tier]:
        """The tiers, of which a plain price has one."""
        return self.tiers or [Tier().model_copy(update={"price": self.price})]


class EnergyPrice(Priced):
    """A number stands for `price`."""

    per: Per = key("month", "How often the count for the tiers starts again.")
    tier_unit: Literal["kWh", "kWh/day", "kWh/kW", "kWh/kW/day"] = key(
        "kWh", "`up_to` may be for each day of the bill, and for each kW of its peak."
    )
    counts: Literal["own", "all"] = key(
        "own", "Tiers fill with the energy bought at this price, or with all that is bought."
    )

    @model_validator(mode="after")
    def _has_no_amounts(self) -> Self:
        if any(tier.amount for tier in self.tiers):
            raise ValueError("only the tiers of a demand charge can have an amount.")
        return self

    def idle(self) -> dict[str, str]:
        keys = () if self.tiers else ("per", "tier_unit", "counts")
        return dict.fromkeys(keys, "there are no tiers")


class ExportPrice(_Short):
    """A number stands for `price`."""

    price: float = key(doc="For each kWh exported.", unit="EUR/kWh")
    when: When = key([], _WHEN)


class Ratchet(_Short):
    """A number stands for `share`."""

    shorthand = "share"

    share: _Share | Annotated[list[_Share], Field(min_length=12, max_length=12)] = key(
        doc="At least this share of the highest earlier peak is billed; or one for each month."
    )
    months: int = key(11, "How many months it looks back.", ge=1, le=120)
    when: When | None = key(None, "The times whose peaks count. By default the charge's own.")
    earlier_peak: float | None = key(
        None, "The peak of each month before the first. By default whole years repeat.", "kW", ge=0
    )


def _moments(given: Any) -> list[str]:
    moments = [str(item).strip() for item in (given if isinstance(given, list) else [given])]
    for moment in moments:
        if not re.fullmatch(r"(\d{4}-)?\d\d-\d\d[ T]\d\d:\d\d(:00)?", moment):
            raise ValueError(f"write '{moment}' like 2024-01-17 17:00, or 01-17 17:00.")
        _interval(moment, 60)
    return moments


def _interval(moment: str, minutes: float) -> Window:
    day, clock = re.split("[ T]", moment)
    start = int(clock[:2]) + int(clock[3:5]) / 60
    try:
        return Window.model_validate(
            {"dates": day, "hours": [start, min(start + minutes / 60, 24)]}
        )
    except ValueError:
        raise ValueError(f"'{moment}' is no date and time.") from None


class DemandCharge(Priced):
    """A number stands for `price`."""

    per: Per = key("month", "How often the peak is taken and paid for.")
    times_days: bool = key(False, "The price is for each day of that month or year.")
    averaging: int | None = key(
        None, "The meter's interval. By default a step.", "min", ge=1, le=1440
    )
    peaks: int = key(1, "Bill the mean of this many highest peaks, on different days.", ge=1)
    at_least: float = key(0.0, "The least demand that is billed.", "kW", ge=0)
    ratchet: Ratchet | None = key(None, "A floor set by the peaks of earlier months.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.ratchet and self.per != "month":
            raise ValueError("a ratchet needs per: month.")
        if self.peaks > 1 and (self.per == "day" or any(t.price < 0 for t in self.blocks)):
            raise ValueError("several peaks need a month or a year, and no negative price.")
        if any(a.amount > b.amount for a, b in pairwise(self.tiers)):
            raise ValueError("a tier's amount cannot be below that of the tier before.")
        return self


class CoincidentCharge(DemandCharge):
    at: Annotated[list[str], BeforeValidator(_moments)] = key(
        [], "Local starts of the system's peaks. The mean import in them is billed."
    )

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        if bool(self.at) == bool(self.when):
            raise ValueError("give either at, the system's peaks, or when, a window.")
        if self.at and "per" not in self.model_fields_set:
            raise ValueError("say whether the price is per: year or per: month.")
        if self.at and self.peaks > 1:
            raise ValueError("peaks cannot stand beside at, which names the peaks.")
        return self

    @property
    def intervals(self) -> list[Window]:
        return [_interval(moment, self.averaging or 60) for moment in self.at]


class Contract(_Short):
    """A contracted power. A number stands for `price`."""

    price: float = key(0.0, "For each kW contracted.", "EUR/kW", ge=0)
    per: Per = key("month", "How often it is paid.")
    power: float | None = key(None, "By default the optimiser chooses it.", "kW", ge=0)
    min: float = key(0.0, "The least on offer.", "kW", ge=0)
    max: float | None = key(None, "The most on offer.", "kW", ge=0)
    choices: Annotated[
        dict[PositiveFloat, float],
        BeforeValidator(lambda v: dict.fromkeys(map(str, v), 0) if isinstance(v, list) else v),
    ] = key({}, "The sizes on offer: a list, or each with an amount that adds to `price`.")
    when: When = key([], "When it limits the import. By default always.")
    averaging: int | None = key(
        None, "The meter's interval. By default a step.", "min", ge=1, le=1440
    )
    excess_price: float | None = key(
        None, "On each month's peak above it. By default it cannot be exceeded.", "EUR/kW", ge=0
    )
    not_below: str | None = key(None, "Another contract, which this one must at least equal.")

    @model_validator(mode="after")
    def _is_on_offer(self) -> Self:
        most = float("inf") if self.max is None else self.max
        if most < self.min:
            raise ValueError("max is below min.")
        sizes = [size for size in self.choices if self.min <= size <= most]
        if self.choices and not sizes:
            raise ValueError("none of the choices lies between min and max.")
        if self.power is not None and (
            self.power not in sizes if sizes else not self.min <= self.power <= most
        ):
            raise ValueError("power is not on offer: see choices, min and max.")
        if self.power is None and not (self.price or any(self.choices.values())):
            raise ValueError("give a price, so that there is something to choose by, or power.")
        return self

    def amount_for(self, power: Any) -> Any:
        """What the nearest of the `choices` costs, for a power or an array of them."""
        sizes, amounts = np.array(list(self.choices.items()) if self.choices else [(0, 0)]).T
        return amounts[abs(np.subtract.outer(power, sizes)).argmin(axis=-1)]


class Amounts(_Short):
    """A number stands for `per_month`."""

    shorthand = "per_month"

    per_day: float = key(0.0, "For each day of the bill.", "EUR")
    per_month: float = key(0.0, "For each month.", "EUR")
    per_year: float = key(0.0, "For each year.", "EUR")


class Tax(_Short):
    """A number stands for `rate`."""

    shorthand = "rate"

    rate: float = key(doc="A share that is added, such as 0.19.", ge=0, le=2)
    on: list[_Taxable] | None = key(None, "The charges taxed. By default all but `exports`.")
    compound: bool = key(False, "It is also levied on the taxes listed before it.")


class Tariff(_Short):
    """Text stands for `file`. Keys beside a file add to it, or replace what has the same name."""

    shorthand = "file"

    file: str | None = key(None, "A URDB rate as JSON, or these keys as YAML.")
    label: str | None = key(None, "Which rate, by label or name, if the file has several.")
    name: str | None = key(None, "What it is called, for the reader.")
    seasons: dict[str, Season] = key({}, "Parts of the year, by name.")
    holidays: Dates = key([], "Days that count as Sundays: `12-25`, `easter+1`, `last mon of may`.")
    periods: dict[str, When] = key({}, "Windows by name, for use in `when`.")
    energy: Annotated[dict[str, EnergyPrice], BeforeValidator(_named)] = key(
        {}, "The first whose `when` holds applies, or else the one without. It adds to `buy`."
    )
    fees: Annotated[dict[str, EnergyPrice], BeforeValidator(_named)] = key(
        {}, "Further prices on each kWh imported. They all add up, and are never credited."
    )
    demand: Annotated[dict[str, DemandCharge], BeforeValidator(_named)] = key(
        {}, "Charges on the highest import. They all add up."
    )
    coincident: dict[str, CoincidentCharge] = key({}, "Charges on import at the system's peaks.")
    contracts: dict[str, Contract] = key({}, "Contracted powers, by name.")
    fixed: Amounts = key(Amounts(), "Paid whatever is used.")
    minimum: Amounts = key(Amounts(), "The least bill, before taxes.")
    taxes: dict[str, Tax] = key({}, "Shares that are added to the charges.")
    exports: Annotated[dict[str, ExportPrice], BeforeValidator(_named)] = key(
        {}, "Export prices, chosen as those of `energy` are. They add to `sell`."
    )
    metering: Literal["surplus", "gross", "net"] = key(
        "surplus", "Sell what is left over; sell all output; or offset exports against imports."
    )
    settlement: Literal["month", "year"] = key("year", "Under `net`, when credits run out.")
    surplus_price: float = key(0.0, "Under `net`, for a surplus left then.", "EUR/kWh", ge=0)

    def idle(self) -> dict[str, str]:
        if self.file:
            return {}
        unused = () if self.metering == "net" else ("settlement", "surplus_price")
        return {"label": "there is no file"} | dict.fromkeys(unused, "metering is not net")

    def peak_charges(self) -> Iterator[tuple[str, str, DemandCharge]]:
        """The key, the line of the bill and the terms of each charge on power."""
        for name, charge in self.demand.items():
            named = [w for one in charge.when for w in self.periods.get(one.period or "", [])]
            timed = any(window.days or window.hours for window in (*charge.when, *named))
            yield f"demand.{name}", "tou_demand" if timed else "demand", charge
        for name, charge in self.coincident.items():
            yield f"coincident.{name}", "coincident_demand", charge

    def tiered(self) -> Iterator[tuple[str, str, EnergyPrice]]:
        """The line of the bill, the name and the terms of each price of energy that has tiers."""
        for line, prices in (("energy", self.energy), ("fees", self.fees)):
            yield from ((line, name, one) for name, one in prices.items() if len(one.tiers) > 1)

    def windows(self) -> Iterator[tuple[str, Window]]:
        """Every window, with its key."""
        for name, when in self.periods.items():
            yield from ((f"periods.{name}", window) for window in when)
        for group in ("energy", "fees", "demand", "coincident", "contracts", "exports"):
            for name, item in getattr(self, group).items():
                earlier = getattr(getattr(item, "ratchet", None), "when", None) or []
                for window in (*item.when, *earlier, *getattr(item, "intervals", [])):
                    yield f"{group}.{name}.when", window

    def averagings(self) -> list[int]:
        """The minutes over which its meters average."""
        meters: list[Any] = [
            *self.demand.values(),
            *self.coincident.values(),
            *self.contracts.values(),
        ]
        return [meter.averaging for meter in meters if meter.averaging]

    def markup(self, line: str) -> Any:
        """The taxes on one unit of money in a line of the bill."""
        total: Any = 0.0
        for tax in self.taxes.values():
            taxed = line != "exports" if tax.on is None else line in tax.on
            total = total + tax.rate * (taxed + tax.compound * total)
        return total
