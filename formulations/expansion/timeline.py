"""Time points, and what varies over them: profiles, prices and renewable shares."""

import calendar

import numpy as np
import pandas as pd

from formulations.expansion.tables import refuse_repeats, refuse_unknown
from modelkit.context import Context
from modelkit.errors import Problems

WHOLE_SYSTEM = "all"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def make_periods(given: pd.DataFrame, years: pd.Index, context: Context) -> pd.DataFrame:
    """The `name`, `year` and `hours` of each time point in the horizon, labelled `YEAR-NAME`."""
    if given.empty:
        rows = [
            (name, year, 24.0 * calendar.monthrange(year, month)[1])
            for year in years
            for month, name in enumerate(_MONTHS, start=1)
        ]
        periods = pd.DataFrame(rows, columns=["name", "year", "hours"])
    else:
        periods = pd.concat(
            [given[given.year.fillna(year) == year].assign(year=year) for year in years]
        )
        _check_periods(periods, years, context)
    labels = [f"{year}-{name}" for year, name in zip(periods.year, periods.name, strict=True)]
    return periods.set_axis(pd.Index(labels, name="period", dtype=object))


def _check_periods(periods: pd.DataFrame, years: pd.Index, context: Context) -> None:
    problems = Problems()
    refuse_repeats(periods, ["name", "year"], problems)
    hours = periods.groupby("year").hours.sum().reindex(years)
    if hours.isna().any():
        problems.add(f"periods: there is none in {hours.isna().idxmax()}, a year of the horizon.")
    problems.raise_any()
    if (odd := hours[abs(hours - 8772) > 48]).size:
        context.note(
            f"The periods of {odd.index[0]} last {odd.iloc[0]:,g} hours. "
            "Energy is counted for those hours, and fixed costs for a whole year."
        )


def by_year(rows: pd.DataFrame, column: str, years: pd.Index) -> np.ndarray:
    """Straight lines between the years given, level before the first and after the last."""
    if rows.empty:
        return np.zeros(len(years))
    rows = rows.assign(year=rows.year.fillna(years[0])).sort_values("year")
    return np.interp(years, rows.year, rows[column])


def make_profiles(given: pd.DataFrame, periods: pd.DataFrame, used: set[str]) -> pd.DataFrame:
    """The factors of each profile in use (rows) in each period (columns).

    Rows with a period alone give a shape, rows with a year alone a trend, and rows with both a
    value of their own. The three multiply.
    """
    problems = Problems()
    given = given[given.profile.isin(used)]
    refuse_repeats(given, ["profile", "period", "year"], problems)
    in_horizon = given[given.year.isin(periods.year)]
    refuse_unknown(in_horizon, "period", periods.name.unique(), "period", problems)
    problems.raise_any()
    factors = {}
    for name, rows in given.groupby("profile"):
        trend, timed = rows[rows.period.isna()], rows[rows.period.notna()]
        factor = np.ones(len(periods))
        if len(trend):
            factor = by_year(trend, "factor", pd.Index(periods.year))
        for dated, part in timed.groupby(timed.year.notna()):
            keys = ["year", "period"] if dated else ["period"]
            wanted = periods.rename(columns={"name": "period"}).reset_index(drop=True)[keys]
            factor = factor * wanted.merge(part, "left", keys).factor.to_numpy()
        if np.isnan(factor).any():
            missing = periods.index[np.isnan(factor)][0]
            problems.add(f"profiles: '{name}' has no factor for the period {missing}.")
        factors[name] = factor
    problems.raise_any()
    return pd.DataFrame(factors, periods.index).T


def make_shares(given: pd.DataFrame, years: pd.Index) -> pd.DataFrame:
    """The least renewable share of each area that has one (rows) in each year (columns)."""
    given = given.assign(area=given.area.fillna(WHOLE_SYSTEM), year=given.year.fillna(0))
    shares = {
        area: rows.set_index("year").share.sort_index().reindex(years.astype(float), method="ffill")
        for area, rows in given.groupby("area")
    }
    return pd.DataFrame(shares, years.astype(float)).fillna(0.0).set_axis(years).T
