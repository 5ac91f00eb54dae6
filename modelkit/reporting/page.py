"""The report's HTML: one file, with its scripts and data inside."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from modelkit.reporting.business import LEADING
from modelkit.reporting.facts import business_facts, result_facts, sweep_facts
from modelkit.reporting.sweep_table import is_sweep
from modelkit.results.business import business_remarks

#: Tells a report from a page that must not be overwritten.
SIGNATURE = '<meta name="generator" content="modelkit">'
#: From this length on, an array is stored in single precision.
_LONG = 200


def render(
    result: xr.Dataset,
    name: str,
    summary: str,
    figures: Mapping[str, go.Figure],
    cautions: Sequence[str],
) -> str:
    here = files(__package__)
    scripts = [get_plotlyjs(), (here / "page.js").read_text(encoding="utf-8")]
    tiles, tables = (sweep_facts if is_sweep(result) else result_facts)(result)
    opening, accounts = ([], []) if is_sweep(result) else business_facts(result)
    leading = [title for title in figures if accounts and title in LEADING]
    figures = {title: figures[title] for title in leading} | dict(figures)
    decision, *consequences = re.split(r"(?<=\.) (?=[A-Z0-9])", summary, maxsplit=1)
    templates = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return templates.from_string((here / "page.html").read_text(encoding="utf-8")).render(
        signature=SIGNATURE,
        name=name,
        attrs=result.attrs,
        decision=decision,
        consequences="".join(consequences),
        cautions=cautions,
        opening=opening,
        accounts=accounts,
        remarks=business_remarks(result) if accounts else [],
        leading=leading,
        tiles=tiles,
        tables=tables,
        figures=figures,
        notes=str(result.attrs.get("notes", "")).splitlines(),
        versions=json.loads(result.attrs.get("versions", "{}")),
        hashes=json.loads(result.attrs.get("input_hashes", "{}")),
        variables=result.data_vars,
        data=_data(figures),
        scripts=scripts,
        allowed=" ".join(map(_fingerprint, scripts)),
    )


def _fingerprint(script: str) -> str:
    """Lets the browser run this script, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _data(figures: Mapping[str, go.Figure]) -> str:
    """The figures as JSON. A time axis is stored once, however many series use it."""
    times: dict[tuple[str, ...], int] = {}

    def packed(values: Any) -> Any:
        if not isinstance(values, np.ndarray) or values.ndim != 1:
            return values
        if values.dtype.kind == "M":
            stamps = tuple(np.datetime_as_string(values, "s"))
            return {"time": times.setdefault(stamps, len(times))}
        if values.dtype.kind == "f" and values.size >= _LONG:
            return {"floats": base64.b64encode(values.astype("<f4").tobytes()).decode()}
        return values

    drawn = [
        {
            "data": [
                {key: packed(value) for key, value in trace.to_plotly_json().items()}
                for trace in figure.data
            ],
            "layout": figure.layout.to_plotly_json(),
        }
        for figure in figures.values()
    ]
    content = {"figures": drawn, "times": list(times)}
    return json.dumps(content, cls=PlotlyJSONEncoder, separators=(",", ":")).replace("<", r"\u003c")
