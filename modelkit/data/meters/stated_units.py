"""Units that a file states away from the header: in a column, in labels, or in its titles."""

import re
import unicodedata
from collections.abc import Iterable

from modelkit.data.meters.vocabulary import role, words
from modelkit.data.units import is_energy, is_price, parse_unit, split_unit

_ENERGY = r"(?:[kKMG][Ww][Hh]?|Wh|[mg]wh?|[MG]J)"
_PER_STEP = (
    r"(?i) ?(?:/|per|pro|je) ?(?:\d+ ?min\w*\.?|1/4 ?h|hh|half.?hour|interval+|step|period)$"
)
_REACTIVE = re.compile(r"(?i)(?<![a-z])(?:[km]va(?:rh?|h)?|varh?)(?![a-z])")
_UNIT_WORD = re.compile(
    r"\b(units?|uom|\w*einheit|unite|unita|unidade?|eenheid|enhet|enhed|yksikko|jednot?st?ka)\b"
)
#: Such a title gives the unit of one figure, not of the table.
_ONE_FIGURE = re.compile(
    r"contra[ct]|souscrit|impegnat|anschluss|size|capacity|install|rated|peak|max|total|sum|gesamt"
)


def unit_in(text: str) -> str | None:
    """The unit that a name or a label holds anywhere: `kWh import`, `energyKwh`, `[kWh/15min]`."""
    text = unicodedata.normalize("NFKC", re.sub(r" #\d+$", "", text))
    text = re.sub(r"(?i)\b(kilo|mega)?watt[- ]?(hours?|stunden?|heures?)\b", _abbreviated, text)
    if unit := split_unit(text)[1]:
        return unit
    if found := _REACTIVE.search(text):
        return found[0]
    for inner in [*re.findall(r"[(\[]([^()\[\]]+)[)\]]", text), text]:
        bare = re.sub(_PER_STEP, "", inner.strip())
        if (
            (len(bare) > 1 or bare == "W")
            and parse_unit(bare)
            and (is_energy(bare) or is_price(bare))
        ):
            return bare
    if role(text) in ("cost", "price") or re.search(rf"(?i)(/|\bper[ _]){_ENERGY}", text):
        return None
    found = re.search(rf"((?<![A-Za-z]){_ENERGY}|(?<=[a-z])Kwh?|(?<=[ _])W$)(?![A-Za-z/])", text)
    return found[0] if found else None


def _abbreviated(found: re.Match[str]) -> str:
    return {"kilo": "kWh", "mega": "MWh", "": "Wh"}[(found[1] or "").lower()]


def row_units(labels: Iterable[str], name: str) -> dict[str, str] | None:
    """The unit of each label, if the column `name` is one of units or of labels that hold one."""
    named = bool(_UNIT_WORD.search(words(name)))
    units = {}
    for label in filter(None, labels):
        unit = label if named and parse_unit(label) else unit_in(label)
        if unit is None and not named:
            return None
        units[label] = unit or label
    known = [unit for unit in units.values() if is_energy(unit) or is_price(unit)]
    return units if known or (named and any(map(parse_unit, units.values()))) else None


def title_unit(titles: list[list[str]]) -> str | None:
    """The one unit of energy, power or price that the rows above the header state."""
    labelled, others = set(), set()
    for row in titles:
        cells = [cell for cell in row if cell]
        line = " ".join(cells)
        is_figure = len(cells) <= 3 and (
            re.search(rf"\d ?{_ENERGY}|\d ?W\b|[)\]:] *[-\d.,]+$", line)
            or (len(cells) > 1 and re.fullmatch(r"[-\d., ]+", cells[1]))
        )
        for cell in [] if is_figure else cells:
            unit = unit_in(cell) or unit_in(re.split("[:=]", cell)[-1].strip())
            if unit and (is_energy(unit) or is_price(unit)):
                if _UNIT_WORD.search(words(line)):
                    labelled.add(unit)
                elif not _ONE_FIGURE.search(words(cell)):
                    others.add(unit)
    found = {unit.lower(): unit for unit in sorted(labelled or others)}
    return next(iter(found.values())) if len(found) == 1 else None


def fits(unit: str, name: str) -> bool:
    """Whether a unit from elsewhere in the file can be that of the column `name`."""
    meaning = role(name)
    if is_price(unit):
        return meaning in ("price", "plain", "import", "export")
    return meaning not in ("price", "cost", "identifier", "other")
