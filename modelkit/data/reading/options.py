"""The options of a time-series file, which `read`, series and weather share."""

from datetime import date
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, field_validator

from modelkit.data.files.text_table import FileOptions
from modelkit.errors import suggest
from modelkit.schema import key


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


def _listed(given: Any) -> Any:
    return given if given is None or isinstance(given, list | tuple) else [given]


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Moment = Annotated[
    str,
    BeforeValidator(lambda given: str(given) if isinstance(given, date) else given),
    AfterValidator(_is_a_date),
]
Names = Annotated[list[str], BeforeValidator(_listed)]
Fill = Literal["interpolate", "previous", "day", "week", "zero"]


class ReadOptions(FileOptions):
    timezone: TimeZone | None = key(None, "Zone of the file's times, if they state none.")
    time_column: Names | None = key(None, "The column of times, or of dates and of hours.")
    dates: Literal["dmy", "mdy", "ymd"] | None = key(None, "The order in a date like 03/04/20.")
    stamp: Literal["start", "end"] | None = key(None, "Which end of its step a time marks.")
    start: Moment | None = key(None, "Local time of the first row, if the file has no times.")
    step: float | None = key(None, "Length of a row, if it has none.", "h", ge=1 / 3600, le=8784)
    select: dict[str, str] = key({}, "Keep the rows with these labels: `{product: diesel}`.")
    zone: str | None = key(None, "The bidding zone of `price`; by default the first.")
    missing: Names = key([], "More marks for a missing value, such as -999.")
    duplicates: Literal["first", "last", "mean", "sum"] | None = key(
        None, "What to make of rows that share a time."
    )


class Source(ReadOptions):
    """Files as a case names them."""

    file: str | list[str] | None = key(None, "A time-series file, or several to join in time.")
    fill: Fill | None = key(
        None, "How to fill gaps. `day` and `week` copy the same time of the nearest one before."
    )

    @field_validator("file", mode="before")
    @classmethod
    def _names_a_file(cls, given: Any) -> Any:
        names = _listed(given)
        if given is not None and not (names and all(isinstance(n, str) and n for n in names)):
            raise ValueError("give a file's name, or a list of names.")
        return given

    @property
    def files(self) -> list[str]:
        return _listed(self.file) or []
