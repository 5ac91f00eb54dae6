"""Units: found in a header, understood, and converted."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from modelkit.errors import InputError

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}  # Nobody plans in milliwatts.
_POWER, _SPEED = {"energy": 1, "time": -1}, {"length": 1, "time": -1}
#: Each unit in watt-hours, hours, metres, kilograms and money.
_ATOMS: dict[str, tuple[float, dict[str, int]]] = {
    **{f"{p}w{kind}": (f, _POWER) for p, f in _PREFIXES.items() for kind in ("", "p", "e", "th")},
    **{f"{p}wh": (f, {"energy": 1}) for p, f in _PREFIXES.items()},
    **{f"{p}j": (f / 3600, {"energy": 1}) for p, f in _PREFIXES.items()},
    **dict.fromkeys(("h", "hr", "hour", "hours"), (1.0, {"time": 1})),
    **dict.fromkeys(("d", "day", "days"), (24.0, {"time": 1})),
    **dict.fromkeys(("a", "y", "yr", "year", "years"), (8760.0, {"time": 1})),
    **dict.fromkeys(("kn", "knots"), (1852.0, _SPEED)),
    **dict.fromkeys(("mph", "mp/h"), (1609.344, _SPEED)),
    **dict.fromkeys(("1", "pu", "p.u."), (1.0, {})),
    **dict.fromkeys(("ct", "cent", "cents", "c€", "¢", "c", "p"), (0.01, {"money": 1})),
    **dict.fromkeys(("öre", "øre", "ore", "rp", "pence"), (0.01, {"money": 1})),
    "kr": (1.0, {"money": 1}),
    **dict.fromkeys(("watt", "watts"), (1.0, _POWER)),
    "%": (0.01, {}),
    "s": (1 / 3600, {"time": 1}),
    "min": (1 / 60, {"time": 1}),
    "m": (1.0, {"length": 1}),
    **dict.fromkeys(("hpa", "mb", "mbar"), (100.0, {"pressure": 1})),
    **dict.fromkeys(("°", "deg", "degree"), (1.0, {"angle": 1})),
    "kpa": (1e3, {"pressure": 1}),
    "pa": (1.0, {"pressure": 1}),
    "mm": (1e-3, {"length": 1}),
    "km": (1e3, {"length": 1}),
    "m2": (1.0, {"length": 2}),
    "cm2": (1e-4, {"length": 2}),
    "m3": (1.0, {"length": 3}),
    "l": (1e-3, {"length": 3}),
    "g": (1e-3, {"mass": 1}),
    "kg": (1.0, {"mass": 1}),
    "t": (1e3, {"mass": 1}),
}
_SIGNS = {"€": "eur", "euro": "eur", "$": "usd", "us$": "usd", "£": "gbp", "r$": "brl"}
_SIGNS |= {"zł": "pln", "kč": "czk"}
_CURRENCY = r"eur|usd|gbp|brl|chf|dkk|nok|sek|pln|czk|huf|ron|inr|cny|jpy|aud|cad|nzd|zar|mxn"
#: Factor and offset to degrees Celsius.
_TEMPERATURES = {
    **dict.fromkeys(("degc", "°c", "c", "celsius"), (1.0, 0.0)),
    **dict.fromkeys(("degf", "°f", "f", "fahrenheit"), (5 / 9, -160 / 9)),
    **dict.fromkeys(("k", "kelvin"), (1.0, -273.15)),
}


@dataclass(frozen=True)
class Unit:
    factor: float
    powers: dict[str, int]
    offset: float = 0.0
    currency: str | None = None

    def per_hour(self) -> dict[str, int]:
        powers = self.powers | {"time": self.powers.get("time", 0) - 1}
        return {name: power for name, power in powers.items() if power}


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """None if the text is no unit that we know."""
    plain = text.strip().lower().replace("²", "2").replace("³", "3").replace("º", "°")
    plain = re.sub(r"\^|\*\*|co2e?|_(el|th)\b", "", plain)
    plain = re.sub(r"w[-·⋅.*]?hr?s?\b", "wh", plain.replace("квт", "kw").replace("ч", "h"))
    plain = re.sub(r" (\w)-(\d)", r"/\1\2", re.sub(r"[ _]per[ _]", "/", plain))
    plain = re.sub(r"(?<=[a-z])1\b| ", "", plain)
    if plain in _TEMPERATURES:
        factor, offset = _TEMPERATURES[plain]
        return Unit(factor, {"temperature": 1}, offset)
    factor, currency = 1.0, None
    powers: Counter[str] = Counter()
    for position, part in enumerate([plain] if plain in _ATOMS else plain.split("/")):
        money = re.fullmatch(f"([km]?)({_CURRENCY})", _SIGNS.get(part, part))
        if part in _ATOMS:
            size, dimension = _ATOMS[part]
        elif money:
            size, dimension, currency = _PREFIXES[money[1]], {"money": 1}, money[2].upper()
        elif position == 0 and "/" in plain and re.match(r"[A-Z]{3}/|Currency/", text):
            size, dimension = 1.0, {"money": 1}
        else:
            return None
        sign = -1 if position else 1
        factor *= size**sign
        powers.update({name: sign * power for name, power in dimension.items()})
    return Unit(factor, {name: power for name, power in powers.items() if power}, 0.0, currency)


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name and unit: `load (kW)`, `load [kW]`, `load in kW`, `price_eur_mwh`."""
    for found in reversed(list(re.finditer(r"\s*[(\[]([^()\[\]]+)[)\]]", header))):
        text = found[1].strip()
        if (
            text in ("C", "F", "K", "W", "w", "J", "m", "h", "t") or not re.fullmatch(r"\w", text)
        ) and parse_unit(text):
            return header[: found.start()].strip() or header, text
    header = re.sub(r"(?i)\b([km]) (wh?)\b", r"\1\2", header)
    if header == "W":
        return header, header
    # With no brackets, only what cannot be an ordinary word.
    energy = r"(?:[kmg]wh?|wh|[kmg]j)"
    money = rf"(?:{_CURRENCY}|ct|[€$£])"
    ratio = rf"(?:{money}|w|{energy})(?:/|[ _]per[ _]|_)(?:{energy}p?|m\^?[2²])"
    unit = rf"{ratio}|{energy}|m/s|km/h|%|°[cf]"
    bare = re.fullmatch(rf"(?i)(?:(.*?)(?: in |[ _,/-]+))??({unit})", header)
    if bare := bare or re.fullmatch(r"(?i)((?:load|power|demand|pv|p)\w*?)[ _](w)", header):
        text = re.sub(r"(?i)[ _]per[ _]|_", "/", bare[2])
        if parse_unit(text):
            return bare[1] or header, text
    return header, None


def is_amount(unit: str | None) -> bool:
    """Whether values add up over time, as energy does and power does not."""
    known = parse_unit(unit or "")
    amounts = ({"energy": 1}, {"energy": 1, "length": -2}, {"mass": 1}, {"length": 3}, {"time": 1})
    return known is not None and known.powers in amounts


def is_energy(unit: str | None) -> bool:
    """Whether it is a unit of energy or of power."""
    known = parse_unit(unit or "")
    return known is not None and known.powers in ({"energy": 1}, _POWER)


def is_price(unit: str | None) -> bool:
    """Whether it is money for an amount of something."""
    known = parse_unit(unit or "")
    return known is not None and known.powers.get("money") == 1 and len(known.powers) > 1


def convert(
    values: np.ndarray, stated: str, wanted: str, where: str, hours: np.ndarray | None = None
) -> np.ndarray:
    """`hours`, the length of each value's step, turns energy into power or back."""
    if stated == wanted:
        return values
    source, target = parse_unit(stated), parse_unit(wanted)
    if source and target:
        ratio = float(f"{source.factor / target.factor:.15g}")
        scaled = values / round(1 / ratio) if ratio in (1e-2, 1e-3, 1e-6) else values * ratio
        if source.powers == target.powers:
            return scaled + (source.offset - target.offset) / target.factor
        if hours is not None and source.per_hour() == target.powers:
            return scaled / hours
        if hours is not None and source.powers == target.per_hour():
            return scaled * hours
    raise InputError(f"{where}: {stated} cannot be converted to {wanted}.")


def currency_note(stated: str, wanted: str, where: str) -> str | None:
    """What to tell the user if two units differ in their currency."""
    source, target = (getattr(parse_unit(unit), "currency", None) for unit in (stated, wanted))
    if source and target and source != target:
        return f"{where}: {source} is counted as {target}; no exchange rate is applied."
    return None
