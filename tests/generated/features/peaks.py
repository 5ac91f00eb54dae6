"""Charges on the highest import of each month or year."""

import numpy as np

from tests.generated.keys import entries
from tests.generated.units import PRICE

ORDER = 22
UNITS = {"grids.*.peak_charge": PRICE}
VARIES = {"grids.*.peak_charge": (0.5, 2)}


def draw(case, dice):
    if dice.chance(0.25):
        case["grids"]["mains"]["peak_charge"] = dice.number(2, 30)
    elif dice.chance(0.12):
        case["grids"]["mains"] |= {"peak_charge": dice.number(20, 400), "peak_period": "year"}


def audit(plan):
    for name, spec in entries(plan.case, "grids"):
        if "peak_charge" in spec:
            bought = plan.get("bought", grid=name)[plan.stand_in]
            yearly = spec.get("peak_period") == "year"
            billed = plan.years * bought.max() if yearly else _monthly_peaks(plan, bought)
            plan.pay("peak_charge", spec["peak_charge"] * billed)


def _monthly_peaks(plan, bought):
    """A year has twelve bills. Whole months share them equally, and parts of months by hours."""
    # A step that is longer than a day belongs to the month of its middle.
    minutes = np.where(plan.real_duration > 24, 30 * plan.real_duration, 0).astype("timedelta64[m]")
    month = (plan.real_starts + minutes).astype("datetime64[M]")
    months = np.unique(month)
    peaks = np.array([bought[month == each].max() for each in months])
    share = np.array([plan.real_hours[month == each].sum() for each in months])
    lengths = ((months + 1).astype("datetime64[h]") - months.astype("datetime64[h]")).astype(float)
    if np.array_equal(lengths, [plan.real_duration[month == each].sum() for each in months]):
        share = share / lengths
    return 12 * plan.years * np.average(peaks, weights=share)
