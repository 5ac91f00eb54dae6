"""How a result holds its business case, for the terminal and the report to open with."""

from collections.abc import Mapping, Sequence

import xarray as xr

from modelkit.context import Context

#: The attributes that list the business case's variables, and what its figures rest on.
NAMES, REMARKS = "business_case", "business_remarks"
#: Goes before a name that the case's own formulas have taken.
_PREFIX = "business_"
#: The figures that a reader sees first, in this order.
_SHOWN = (
    "baseline_running_cost running_cost savings upfront_cost borrowed baseline_upfront_cost npv "
    "replay_npv irr payback discounted_payback chance_of_loss npv_percentile "
    "baseline_cost_of_energy cost_of_energy self_consumption self_sufficiency avoided_emissions"
)


def with_business_case(
    result: xr.Dataset,
    figures: Mapping[str, xr.DataArray],
    remarks: Sequence[str],
    context: Context,
) -> xr.Dataset:
    """The case's own variables, expressions and sets keep their names."""
    case = context.case
    own = {*case.variables, *case.expressions, *case.sets}
    result, names = result.copy(), []
    for name, array in figures.items():
        for dim, index in array.indexes.items():
            labels = result.indexes.get(dim)
            if dim == "bill_charge" and labels is not None:
                every = labels.append(index).unique()
                result = result.reindex(bill_charge=every, fill_value=0)
                array = array.reindex(bill_charge=every, fill_value=0)
            elif (dim in own) if labels is None else not labels.equals(index):
                array = array.rename({dim: f"{_PREFIX}{dim}"})
        names.append(f"{_PREFIX}{name}" if name in own or name in result.variables else name)
        result[names[-1]] = array
    return result.assign_attrs({NAMES: " ".join(names), REMARKS: "\n".join(remarks)})


def business_figures(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """By their usual names. It is empty for a result without a business case."""
    names = [name for name in str(result.attrs.get(NAMES, "")).split() if name in result]
    return {name.removeprefix(_PREFIX): result[name] for name in names}


def key_figures(result: xr.Dataset) -> list[xr.DataArray]:
    """The figures to show, with shares in percent."""
    figures = business_figures(result)
    shown = [figures[name] for name in _SHOWN.split() if name in figures]
    return [
        array.copy(data=(100 * array.values).round(1)).assign_attrs(units="%")
        if array.attrs.get("shown_as") == "%"
        else array
        for array in shown
        if array.notnull().any()
    ]


def business_remarks(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get(REMARKS, "")).splitlines()


def bills_before_and_after(result: xr.Dataset) -> xr.DataArray | None:
    """The expected bills of all grids together, over `bill_month`, `bill_charge` and `when`."""
    before, after = (
        business_figures(result).get("baseline_monthly_bill"),
        result.get("monthly_bill"),
    )
    if before is None or after is None:
        return None
    bills = []
    for bill in (before, after):
        bill = bill.reset_coords(drop=True)
        if "scenario" in bill.dims:
            bill = bill * result.probability
        if "periods" in result.attrs:
            bill = bill * result.period_weight
        bills.append(
            bill.sum([dim for dim in bill.dims if dim not in ("bill_month", "bill_charge")])
        )
    joined = xr.concat(bills, "when").assign_coords(when=["baseline", "plan"])
    words = [
        str(c).replace("tou_", "time-of-use ").replace("_", " ") for c in joined.bill_charge.values
    ]
    joined = joined.assign_coords(bill_charge=words)
    paid = abs(joined).max(["when", "bill_month"]) > 1e-9 * abs(joined).max()
    return (
        joined.isel(bill_charge=paid.values).assign_attrs(units=after.units) if paid.any() else None
    )
