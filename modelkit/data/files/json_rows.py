"""The table in a JSON file: its longest list of records, or its parallel lists."""

import json
from typing import Any

from modelkit.data.files.dates import is_date
from modelkit.data.files.text_rows import cell_text, check_cells
from modelkit.errors import InputError

_Rows = list[dict[str, Any]]


def parse_json(text: str, where: str) -> Any:
    """One document, or one on each line."""
    check_cells(text.count(",") + text.count("{") + text.count("["), where)
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except json.JSONDecodeError as error:
        raise InputError(f"{where}, line {error.lineno}: this is not JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{where}: its JSON is nested too deeply, or has a vast number.") from None


def json_table(document: Any, where: str) -> list[list[str]]:
    """The header and the rows. Text beside a list, such as its unit, goes into each of its rows."""
    try:
        rows = _rows(document, where)
    except RecursionError:
        raise InputError(f"{where}: its JSON is nested too deeply.") from None
    names = list(dict.fromkeys(name for row in rows for name in row))
    if not names:
        raise InputError(f"{where}: it holds no list of records, and is no PVGIS JSON.")
    check_cells(len(rows) * len(names), where)
    return [names, *([cell_text(row.get(name)) for name in names] for row in rows)]


def _is_cell(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _has_time(row: dict[str, Any]) -> bool:
    """Whether a cell is a date, or large enough for a Unix time."""
    return any(
        is_date(cell) if isinstance(cell, str) else cell is not None and cell > 1e9
        for cell in row.values()
    )


def _rows(node: Any, where: str) -> _Rows:
    if isinstance(node, list):
        if node and all(map(_is_cell, node)):
            return [{"value": item} for item in node]
        if node and all(isinstance(item, list) and all(map(_is_cell, item)) for item in node):
            return _from_lists(node)
        rows: _Rows = []
        for item in node:
            if isinstance(item, dict) and all(map(_is_cell, item.values())):
                rows.append(item)
                continue
            inner = _rows(item, where)
            is_record = isinstance(item, dict) and not (inner and _has_time(inner[0]))
            rows += [_flat(item)] if is_record else inner
        return rows
    if not isinstance(node, dict):
        return []
    if len(node) > 1 and all(map(is_date, list(node)[:5])):
        return [
            {"time": time} | (_flat(item) if isinstance(item, dict) else {"value": item})
            for time, item in node.items()
        ]
    tables = [_from_columns(node, node.get("units"))]
    for name, item in node.items():
        if isinstance(item, dict) and isinstance(units := node.get(f"{name}_units"), dict):
            tables.append(_from_columns(item, units))
        elif isinstance(item, dict) or (isinstance(item, list) and not all(map(_is_cell, item))):
            tables.append(_rows(item, where))
    rows = max(tables, key=lambda table: (bool(table) and _has_time(table[0]), len(table)))
    texts = {
        name: item
        for name, item in _flat(node).items()
        if isinstance(item, str) and len(item) < 60 and not is_date(item) and not item.isdigit()
    }
    check_cells(len(rows) * len(texts), where)
    return [row | {n: text for n, text in texts.items() if n not in row} for row in rows]


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, item in record.items():
        if isinstance(item, dict):
            cells |= _flat(item, f"{prefix}{name} ")
        elif _is_cell(item):
            cells[f"{prefix}{name}"] = item
    return cells


def _from_lists(rows: list[list[Any]]) -> _Rows:
    """Rows such as `[time, value]`, perhaps under a row of names."""
    if all(isinstance(cell, str) and not is_date(cell) for cell in rows[0]):
        return [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
    names = ["time", "value", *(f"value {n}" for n in range(2, len(rows[0])))]
    return [dict(zip(names, row, strict=False)) for row in rows]


def _from_columns(node: dict[str, Any], units: Any) -> _Rows:
    columns = {
        f"{name} ({units[name]})" if _has_unit(units, name) else name: item
        for name, item in node.items()
        if isinstance(item, list) and all(map(_is_cell, item))
    }
    length = max(map(len, columns.values()), default=0)
    columns = {name: item for name, item in columns.items() if len(item) == length}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _has_unit(units: Any, name: str) -> bool:
    return isinstance(units, dict) and name in units and name != "time"
