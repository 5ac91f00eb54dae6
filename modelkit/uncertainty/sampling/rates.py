"""Uncertain yearly rates, such as the discount rate or the growth of prices."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from modelkit.schema import Schema, idle_if, key


class Rate(Schema):
    """Uniform from `low` to `high`, or triangular with a `mode`. A number is a certain rate."""

    low: float = key(doc="Lowest rate; 0.01 is 1%.", unit="1/a", gt=-0.5, lt=1)
    high: float = key(doc="Highest rate.", unit="1/a", gt=-0.5, lt=1)
    mode: float | None = key(None, "Likeliest rate. Without it all are equally likely.", "1/a")
    each_year: bool = key(False, "Draw afresh each year, not once for the whole scenario.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, given: Any) -> Any:
        is_number = isinstance(given, int | float) and not isinstance(given, bool)
        return {"low": given, "high": given} if is_number else given

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.low <= (self.low if self.mode is None else self.mode) <= self.high:
            raise ValueError("low cannot be above high, and any mode lies between them.")
        return self

    def draw(self, rng: np.random.Generator, years: int) -> np.ndarray:
        """The rate in each year."""
        size = years if self.each_year else 1
        if self.mode is None or self.low == self.high:
            return np.resize(rng.uniform(self.low, self.high, size), years)
        return np.resize(rng.triangular(self.low, self.mode, self.high, size), years)

    def idle(self) -> dict[str, str]:
        return idle_if(
            self.low == self.high, "mode each_year", "low equals high, so the rate is certain"
        )


def compound(rates: np.ndarray) -> np.ndarray:
    """What 1 has grown to at the start of each year."""
    return np.append(1.0, np.cumprod(1 + rates[:-1]))
