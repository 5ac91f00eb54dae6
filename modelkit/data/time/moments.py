"""Dates and time zones as a case writes them."""

from contextlib import suppress
from datetime import date
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from modelkit.data.files.dates import is_date, parse_stamps
from modelkit.data.files.text_rows import TEXT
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
    """The date in ISO form. Other spellings pass if they can be read in only one way."""
    with suppress(ValueError):
        if 1700 <= pd.to_datetime(text, format="ISO8601").year <= 2200:
            return text
    with suppress(ValueError):
        if is_date(text.strip()):
            days, clock, offset = parse_stamps(pd.Series([text.strip()], dtype=TEXT), None, str)
            moment = pd.Timestamp(days[0]) + pd.Timedelta(seconds=clock[0])
            if pd.isna(offset[0]):
                return moment.isoformat(" ")
            return f"{(moment - pd.Timedelta(seconds=offset[0])).isoformat()}Z"
    raise ValueError(f"'{text}' is not a date like 2024-03-12 18:00, 12.03.2024 or 12 Mar 2024.")


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Moment = Annotated[
    str,
    BeforeValidator(lambda given: str(given) if isinstance(given, date) else given),
    AfterValidator(_is_a_date),
]
