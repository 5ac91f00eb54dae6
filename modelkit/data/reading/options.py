"""The options of a time-series file, which `read`, series and weather share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, field_validator

from modelkit.data.files.text_table import FileOptions
from modelkit.data.time.moments import Moment, TimeZone
from modelkit.schema import key


def _listed(given: Any) -> Any:
    return given if given is None or isinstance(given, list | tuple) else [given]


Names = Annotated[list[str], BeforeValidator(_listed)]
Fill = Literal["interpolate", "previous", "day", "week", "zero"]


class ReadOptions(FileOptions):
    timezone: TimeZone | None = key(None, "Zone of the file's times, if they state none.")
    time_column: Names | None = key(None, "The column of times, or of dates and of hours.")
    dates: Literal["dmy", "mdy", "ymd"] | None = key(None, "The order in a date like 03/04/20.")
    stamp: Literal["start", "end"] | None = key(None, "Which end of its step a time marks.")
    start: Moment | None = key(None, "Local time of the first row, if the file has no times.")
    step: float | None = key(
        None,
        "Length of a row with no times; or of the steps for uneven times.",
        "h",
        ge=1 / 3600,
        le=8784,
    )
    select: dict[str, str] = key({}, "Keep the rows with these labels: `{product: diesel}`.")
    zone: str | None = key(None, "The bidding zone of `price`; by default the first.")
    missing: Names = key([], "More marks for a missing value, such as -999.")
    duplicates: Literal["first", "last", "mean", "sum"] | None = key(
        None, "What to make of rows that share a time."
    )
    member: str | None = key(None, "The files to read from a zip file; `*` is any text.")
    latitude: float | None = key(
        None, "The site, to take the nearest cell of a grid.", "°N", ge=-90, le=90
    )
    longitude: float | None = key(None, "The site, likewise.", "°E", ge=-180, le=180)


class SeriesOptions(ReadOptions):
    """Those that do not apply to weather."""

    unit: str | None = key(None, "Unit of the values, if not the key's or the column's own.")
    counter: bool | None = key(
        None, "Whether the values are readings that accumulate. By default told from the values."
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
