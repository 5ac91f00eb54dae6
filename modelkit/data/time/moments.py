"""Dates and time zones as a case writes them."""

from datetime import date
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from modelkit.errors import suggest


def is_zone(name: Any) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        return False
    return True


def _known_zone(name: str) -> str:
    if not is_zone(name):
        near = suggest(name, sorted(available_timezones()))
        hint = f" {near}" if near.startswith("Did") and "/" in name else ""
        raise ValueError(f"'{name}' is not a time zone, such as Europe/Rome or UTC.{hint}")
    return name


def _is_a_date(text: str) -> str:
    try:
        if 1700 <= pd.to_datetime(text, format="ISO8601").year <= 2200:
            return text
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a date like 2024-03-02 18:00.")


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Moment = Annotated[
    str,
    BeforeValidator(lambda given: str(given) if isinstance(given, date) else given),
    AfterValidator(_is_a_date),
]
