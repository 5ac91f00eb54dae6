"""Charging sessions as ACN-Data (ev.caltech.edu) publishes them."""

import json
import math
from typing import Any

import pandas as pd

from formulations.components.common import Loader
from modelkit.data.files.decoding import read_text
from modelkit.errors import InputError, Problems

_TIMES = {"begin": "connectionTime", "end": "disconnectTime"}
_ENERGY = "kWhDelivered"
_PER_KWH = {"W": 1e3, "kW": 1.0, "MW": 1e-3, "GW": 1e-6}


def read_sessions(file: str, loader: Loader, key: str) -> pd.DataFrame:
    """Each session's `begin` and `end` as text, its `energy`, its `charger` and its `place`."""
    where, problems, rows = f"{key}: {file}", Problems(), []
    sessions = _sessions(read_text(loader.context.path(file, key)), where)
    for number, session in enumerate(sessions, 1):
        place = f"{where}, session {number}"
        if fault := _fault(session):
            problems.add(f"{place}: {fault}")
            if len(problems.messages) > 100:
                break
            continue
        energy = session[_ENERGY] * _PER_KWH[loader.power_unit]
        times = {ours: session[theirs].strip() for ours, theirs in _TIMES.items()}
        charger = str(session.get("stationID") or place)
        rows.append(times | {"energy": energy, "charger": charger, "place": place})
    problems.raise_any()
    zones = {str(session["timezone"]) for session in sessions if session.get("timezone")}
    if len(zones) == 1 and loader.axis.timezone == "UTC" and "UTC" not in zones:
        loader.context.note(
            f"{where}: the case's daily patterns and months follow UTC. For the site's own clock, "
            f"set time.timezone={zones.pop()}."
        )
    return pd.DataFrame(rows)


def observed_power(sessions: pd.DataFrame, loader: Loader, key: str) -> pd.Series:
    """Each session's own mean power, or its charger's usual best if that is more.

    A quantile keeps one faulty record from raising the power of all the others.
    """
    mean = sessions.energy / (sessions.end - sessions.begin)
    power = mean.clip(lower=mean.groupby(sessions.charger).transform("quantile", 0.9))
    loader.context.note(
        f"{key}.power is not given, so each session has the 90th percentile of its charger's mean "
        f"powers, or its own if that is more. The median is {power.median():.3g} "
        f"{loader.power_unit}."
    )
    return power


def _sessions(text: str, where: str) -> list[Any]:
    """A list of sessions, or the API's page with such a list as `_items`."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{where}, line {error.lineno}: this is not JSON. {error.msg}.") from None
    except RecursionError:
        content = None
    sessions = content.get("_items") if isinstance(content, dict) else content
    if not isinstance(sessions, list) or not sessions:
        raise InputError(f"{where}: it holds no list of ACN-Data sessions, bare or as `_items`.")
    return sessions


def _fault(session: Any) -> str | None:
    fields = session if isinstance(session, dict) else {}
    if absent := [name for name in (*_TIMES.values(), _ENERGY) if fields.get(name) is None]:
        return f"it has no {', '.join(absent)}."
    for name in _TIMES.values():
        if not isinstance(fields[name], str) or len(fields[name]) < 10:
            return f"{name} is not a date: {fields[name]!r}."
    energy = fields[_ENERGY]
    if type(energy) not in (int, float) or not 0 <= energy < math.inf:
        return f"{_ENERGY} should be a number, and not negative: {energy!r}."
    return None
