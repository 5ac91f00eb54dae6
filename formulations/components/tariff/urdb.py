"""A rate of OpenEI's Utility Rate Database (URDB), as the keys of a tariff."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from modelkit.errors import InputError, suggest

#: The bulk download's names, where they are not the web service's in other capitals.
_ALIASES = {
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentrateschedule",
    "coincidentratesched": "coincidentrateschedule",
    "ratename": "name",
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "coincidentrateunits": "coincidentrateunit",
} | {
    f"{charge}{days}sched": f"{charge}{days}schedule"
    for charge in ("energy", "demand")
    for days in ("weekday", "weekend")
}
_STRUCTURES = [f"{name}structure" for name in ("energyrate", "demandrate", "flatdemand")]
_CHARGES = {*_STRUCTURES, "coincidentratestructure", "fixedchargefirstmeter", "fixedmonthlycharge"}
#: Fields that say which rate this is, and have no bearing on a bill.
_IDENTITY = """label _id uri name utility utilityname eiaid sector servicetype country source
sourceparent sourcereference startdate effectivedate enddate supersedes supercedes revisions
approved is_default isdefault latest_update"""
_TEXT = ("description", "comments", "attrs", "keyvals")
_ELIGIBILITY = ("peakkw", "voltage", "phasewiring", "demandm", "energym", "servicem")
_ENERGY_UNITS = {
    "kwh": "kWh",
    "kwh daily": "kWh/day",
    "kwh/kw": "kWh/kW",
    "kwh/kw daily": "kWh/kW/day",
}
_KW_IN = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_METERING = {
    "net metering": "net",
    "net billing instantaneous": "surplus",
    "net billing hourly": "surplus",
    "buy all sell all": "gross",
}


def rates_in(content: Any) -> list[dict[str, Any]]:
    """The rates in a file, however deep they are wrapped, under the web service's field names."""
    if isinstance(content, dict):
        rate = {_ALIASES.get(k.lower(), k.lower()): value for k, value in content.items()}
        if _CHARGES & rate.keys():
            return [rate]
        content = list(content.values())
    return [rate for item in content for rate in rates_in(item)] if type(content) is list else []


def pick_rate(rates: list[dict[str, Any]], label: str | None) -> dict[str, Any]:
    names = [str(rate.get("label") or rate.get("name")) for rate in rates]
    found = [rate for rate in rates if label in (None, rate.get("label"), rate.get("name"))]
    if not found:
        raise InputError(f"no rate has the label '{label}'. {suggest(label, names)}")
    if any(rate != found[0] for rate in found):
        raise InputError(f"it holds {len(found)} rates; set `label`. {suggest('', names)}")
    return found[0]


class Translation:
    """`keys` takes each field out of the rate as it is used, and notes those that are left."""

    def __init__(self, rate: dict[str, Any], kw: float, note: Callable[[str], None]) -> None:
        """`kw` is the number of kW in the case's unit of power."""
        self.rate = {name: value for name, value in rate.items() if value not in (None, "", [])}
        self.kw, self.note = kw, note
        self._unit = self.rate.pop("demandunits", "kW")

    def keys(self) -> dict[str, Any]:
        energy, exports = self._energy()
        window = _number(self.rate.pop("demandwindow", 0), "demandwindow")
        meter = {"averaging": round(window)} if window else {}
        flat = self._flat_demand(meter)
        timed = self._demand("demandrate", self._schedules("demand"), meter)
        if ratchet := self._ratchet():
            for charge in (flat or timed).values():
                charge["ratchet"] = ({"when": []} if flat else {}) | ratchet
            if not flat:
                self.note("there is no flat demand charge, so its ratchet applies to each other.")
        every_day = {"mon-sun": "coincidentrateschedule"}
        keys: dict[str, Any] = {
            "name": str(self.rate.get("name", "")),
            "energy": energy,
            "fees": self._fuel(),
            "demand": flat | timed,
            "coincident": self._demand("coincidentrate", every_day, meter),
            "fixed": self._amounts(
                "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge"
            ),
            "minimum": self._amounts("mincharge", "minchargeunits", "minmonthlycharge"),
            "exports": exports,
            "metering": self._metering(),
        }
        if yearly := self.rate.pop("annualmincharge", 0):
            keys["minimum"]["per_year"] = _number(yearly, "annualmincharge")
        if keys["coincident"]:
            self.note("its coincident charge is taken on the highest import in its hours.")
        self._note_the_rest()
        return keys

    @staticmethod
    def _schedules(charge: str) -> dict[str, str]:
        return {f"{days}s": f"{charge}{days}schedule" for days in ("weekday", "weekend")}

    def _periods(self, field: str) -> list[list[dict[str, Any]]]:
        """Each period's tiers. The bulk download wraps them in a mapping with one key."""
        given = self.rate.pop(field, [])
        periods = [
            next(iter(tiers.values())) if isinstance(tiers, dict) and len(tiers) == 1 else tiers
            for tiers in (given if isinstance(given, list) else [None])
        ]
        for tiers in periods:
            if not isinstance(tiers, list) or not all(isinstance(tier, dict) for tier in tiers):
                raise InputError(f"{field} must list periods, each of which lists its tiers.")
            other = {name for tier in tiers for name in tier} - {"rate", "adj", "max", "unit"}
            if other := other - ({"sell"} if field.startswith("energy") else set()):
                self.note(f"in {field}, {', '.join(sorted(other))} is not modelled.")
        return [tiers or [{}] for tiers in periods]

    def _windows(self, fields: dict[str, str], count: int) -> dict[int, list[dict[str, Any]]]:
        """By period, the windows in which the schedules name it."""
        tables = {days: self.rate.pop(field, None) for days, field in fields.items()}
        windows: dict[int, list[dict[str, Any]]] = defaultdict(list)
        for days, table in tables.items() if count else ():
            field = fields[days]
            if table is None and count > 1:
                raise InputError(f"{field} is missing, so it is not known when each price applies.")
            table = table or [[0] * 24] * 12
            if not _is_list(table, 12) or not all(_is_list(row, 24) for row in table):
                raise InputError(f"{field} must have 12 months of 24 hours each.")
            months = defaultdict(list)
            for month, row in enumerate(table, start=1):
                row = [_period(value, count, field) for value in row]
                for period in set(row):
                    hours = tuple((hour, hour + 1) for hour in range(24) if row[hour] == period)
                    months[period, hours].append(month)
            for (period, hours), listed in months.items():
                windows[period].append({"months": listed, "days": days, "hours": hours})
        return dict(sorted(windows.items()))

    def _tiers(self, tiers: list[dict[str, Any]], field: str, size: float, price: float) -> Any:
        """`size` and `price` convert the limits and the prices."""
        found: list[dict[str, float]] = []
        for tier in tiers:
            if tier.get("rate", 0) is None:
                self.note(f"a rate in {field} is null, and is taken as 0.")
            rate = sum(_number(tier.get(part) or 0, field) for part in ("rate", "adj"))
            limit = _number(tier.get("max") or 1e38, field)
            found.append({"price": rate * price, "up_to": limit * size})
            if limit >= 1e30:
                break
        else:
            self.note(f"a last tier of {field} ends at {limit:g}; its price goes on beyond that.")
        if len(found) < len(tiers):
            raise InputError(f"{field}: a tier that is not the last has no max.")
        del found[-1]["up_to"]
        return {"tiers": found} if len(found) > 1 else found[0]

    def _energy(self) -> tuple[dict[str, Any], dict[str, Any]]:
        field = "energyratestructure"
        periods, energy, exports = self._periods(field), {}, {}
        for number, when in self._windows(self._schedules("energy"), len(periods)).items():
            tiers, name = periods[number], f"period_{number + 1}"
            units = {self._energy_unit(tier.get("unit") or "kWh") for tier in tiers[:-1]} or {"kWh"}
            if len(units) > 1:
                raise InputError(
                    f"{field}: the tiers of period {number + 1} mix {' and '.join(sorted(units))}, "
                    "which is not modelled. Write the tariff as YAML, with one set of tiers under "
                    "energy and the other's differences under fees."
                )
            unit = units.pop()
            size = 1.0 if "/kW" in unit else 1 / self.kw
            energy[name] = self._tiers(tiers, field, size, self.kw) | {"when": when}
            energy[name] |= {"tier_unit": unit, "counts": "all"}
            sell = [_number(tier.get("sell") or 0, field) for tier in tiers]
            if sell[0]:
                exports[name] = {"price": sell[0] * self.kw, "when": when}
            if len(set(sell)) > 1:
                self.note("its sell rates differ by tier; the first tier's holds for all exports.")
        return energy, exports

    def _energy_unit(self, given: Any) -> str:
        unit = str(given).lower().replace("kva", "kw")
        if unit not in _ENERGY_UNITS:
            raise InputError(f"energyratestructure: tiers in '{given}' are not modelled.")
        if "kva" in str(given).lower():
            self.note("kVA are taken as kW, which is a power factor of 1.")
        return _ENERGY_UNITS[unit]

    def _charge(self, tiers: list[dict[str, Any]], prefix: str, unit: Any) -> dict[str, Any]:
        """One demand charge; empty if it costs nothing."""
        given = str(tiers[0].get("unit") or unit)
        name = given.lower().removesuffix(" daily")
        if name not in _KW_IN:
            raise InputError(f"{prefix}unit: '{given}' is not kW, kVA or hp.")
        scale = self.kw / _KW_IN[name]
        charge = self._tiers(tiers, f"{prefix}structure", 1 / scale, scale)
        if not any(tier["price"] for tier in charge.get("tiers", [charge])):
            return {}
        if name == "kva":
            self.note("kVA are taken as kW, which is a power factor of 1.")
        if daily := name != given.lower():
            self.note(f"a price in '{given}' is paid on the month's peak, for each of its days.")
        return charge | {"times_days": daily}

    def _demand(self, prefix: str, schedules: dict[str, str], meter: Any) -> dict[str, Any]:
        periods = self._periods(f"{prefix}structure")
        unit = self.rate.pop(f"{prefix}unit", self._unit)
        return {
            f"period_{number + 1}": charge | meter | {"when": when}
            for number, when in self._windows(schedules, len(periods)).items()
            if (charge := self._charge(periods[number], prefix, unit))
        }

    def _flat_demand(self, meter: Any) -> dict[str, Any]:
        periods = self._periods("flatdemandstructure")
        unit = self.rate.pop("flatdemandunit", self._unit)
        given = self.rate.pop("flatdemandmonths", [0] * 12 if len(periods) == 1 else None)
        if not periods:
            return {}
        if not _is_list(given, 12):
            raise InputError("flatdemandmonths must name a period for each of 12 months.")
        numbers = [_period(value, len(periods), "flatdemandmonths") for value in given]
        found = {}
        for number in sorted(set(numbers)):
            months = [month + 1 for month in range(12) if numbers[month] == number]
            if charge := self._charge(periods[number], "flatdemand", unit):
                when = {"when": {"months": months}} if len(months) < 12 else {}
                found[f"flat_{number + 1}"] = charge | meter | when
        return found

    def _ratchet(self) -> dict[str, Any]:
        share = _number(self.rate.pop("lookbackpercent", 0), "lookbackpercent")
        back = round(_number(self.rate.pop("lookbackrange", 0), "lookbackrange"))
        months = self._monthly("lookbackmonths")
        if share:
            ratchet: dict[str, Any] = {"share": share / 100 if share > 1 else share}
            if any(months) and not all(months):
                ratchet["when"] = {"months": [at + 1 for at in range(12) if months[at]]}
            return ratchet | {"months": back or 11}
        if any(shares := self._monthly("demandratchetpercentage")):
            self.note("demandratchetpercentage is taken of the highest peak of the last 11 months.")
            return {"share": [share / 100 if max(shares) > 1 else share for share in shares]}
        return {}

    def _monthly(self, field: str) -> list[float]:
        values = self.rate.pop(field, [0] * 12)
        if not _is_list(values, 12):
            raise InputError(f"{field} must have a value for each of 12 months.")
        return [_number(value or 0, field) for value in values]

    def _fuel(self) -> dict[str, Any]:
        return {
            f"fuel_{month}": {"price": price * self.kw, "when": {"months": month}}
            for month, price in enumerate(self._monthly("fueladjustmentsmonthly"), start=1)
            if price
        }

    def _amounts(self, field: str, units: str, older: str) -> dict[str, float]:
        unit, monthly = self.rate.pop(units, None), self.rate.pop(older, 0)
        if not (amount := self.rate.pop(field, 0)):
            return {"per_month": _number(monthly, older)}
        if unit is None:
            self.note(f"{field} has no unit, and is taken as monthly.")
        per = str(unit or "month").lower().rpartition("/")[2].strip()
        if per not in ("day", "month", "year"):
            raise InputError(f"{units}: '{unit}' is not $/day, $/month or $/year.")
        return {f"per_{per}": _number(amount, field)}

    def _metering(self) -> str:
        older = "net metering" if self.rate.pop("usenetmetering", False) is True else ""
        rules = str(self.rate.get("dgrules", older)).lower()
        if rules in _METERING:
            self.rate.pop("dgrules", None)
        if rules == "net billing hourly":
            self.note("imports and exports are netted in each step, whether or not it is an hour.")
        return _METERING.get(rules, "surplus")

    def _note_the_rest(self) -> None:
        left = [
            name for name, value in self.rate.items() if value and name not in _IDENTITY.split()
        ]
        text = [name for name in left if name.endswith(_TEXT)]
        limits = [name for name in left if name.startswith(_ELIGIBILITY)]
        groups = {
            "some fields are not modelled": [name for name in left if name not in text + limits],
            "free text, which may hold further charges, is not read": text,
            "who may take the rate is not checked": limits,
        }
        if parts := [f"{what} ({', '.join(names)})" for what, names in groups.items() if names]:
            self.note(f"{'; '.join(parts)}.")


def _is_list(given: Any, length: int) -> bool:
    return isinstance(given, list) and len(given) == length


def _number(given: Any, field: str) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{field}: {str(given)[:40]!r} is not a number.")
    return number


def _period(given: Any, count: int, field: str) -> int:
    if (number := _number(given, field)) not in range(count):
        raise InputError(f"{field} names period {given}, but the rate has only 0 to {count - 1}.")
    return int(number)
