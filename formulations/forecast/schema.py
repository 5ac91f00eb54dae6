"""The keys of an interval forecast."""

from typing import Any, Literal, Self

from pydantic import model_validator

from modelkit import schema
from modelkit.data.axis import Time
from modelkit.data.files.text_table import FileOptions
from modelkit.data.reading.options import Moment
from modelkit.data.series import Series
from modelkit.forecast.intervals import Method
from modelkit.schema import idle_if, key


class Holidays(FileOptions):
    """Text stands for `file`, and a list for `days`."""

    alternatives = ("file", "days")

    file: str | None = key(None, "A table with a column of dates.")
    days: list[Moment] | None = key(None, "The dates themselves.")
    column: str | None = key(None, "By default the one named date, or the first.")
    dates: Literal["dmy", "mdy", "ymd"] | None = key(None, "The order in a date like 03/04/20.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        if isinstance(given, list):
            return {"days": given}
        return {"file": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.days is None):
            raise ValueError("give either a file or days.")
        return self

    def idle(self) -> dict[str, str]:
        options = " ".join(["column", "dates", *FileOptions.model_fields])
        return super().idle() | idle_if(self.file is None, options, "there is no file")


class Case(schema.Case):
    load: Series | None = key(
        None, "The series: a file, or ISO New England's `.mat`. By default a generated stand-in."
    )
    drivers: list[str] | dict[str, Series] | None = key(
        None,
        "What is known in advance, such as temperature: columns of the load's file, or named "
        "series. By default those of the stand-in or the `.mat` file.",
    )
    holidays: Holidays | None = key(None, "Days on which there is no work, besides weekends.")
    time: Time = key(Time(), "The steps. By default those of the load.")
    lead: float = key(
        24.0, "A step is forecast from the load up to this long before.", "h", gt=0, le=8784
    )
    coverage: float = key(0.9, "Share of values that intervals should hold.", gt=0, lt=1)
    test_start: Moment | None = key(
        None, "Local time from which forecasts are tested. By default the last 15% of the steps."
    )
    methods: dict[str, Method] = key(
        {"conformal": Method()}, "The methods to compare, by name.", min_length=1
    )

    def idle(self) -> dict[str, str]:
        return (
            super().idle()
            | {"solver": "this formulation calls no solver"}
            | {"time.weight": "each step counts once"}
        )
