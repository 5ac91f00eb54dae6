"""Jobs in a site: arrays named `JOB_FIELD`, where the dimension JOB is `stay` or `window`.

Jobs keep their real times, also on typical days. Energy and power are those of one of the `count`
alike that a job stands for.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from formulations.components.common import Loader
from modelkit.data.axis import Axis
from modelkit.data.time.clock import HOUR
from modelkit.errors import InputError
from modelkit.reporting.words import listed

#: Each field, and its value where a kind gives none.
FIELDS = {
    # Hours since the first step. On a cyclic period, `end` may lie beyond the last.
    "begin": np.nan,
    "end": np.nan,
    # When it draws its energy if nothing is moved.
    "usual_begin": np.nan,
    "usual_end": np.nan,
    "energy": np.nan,
    "count": 1.0,
    "power": np.inf,
    "efficiency": 1.0,
    "discharge_power": 0.0,
    "discharge_efficiency": 1.0,
    # The least and the most that it may have received at any time.
    "lowest": 0.0,
    "highest": np.nan,
    # It draws at most the component's capacity divided by this; 0 for no such limit.
    "sharing": 0.0,
    # The hours that a run of fixed shape lasts; 0 for energy that may be drawn freely.
    "run": 0.0,
}
#: The share of a job's energy that counts as a rounding error.
NOISE = 1e-9
_MOST_NAMED = 5


def step_edges(duration: np.ndarray) -> np.ndarray:
    """Hours since the first step, in whole seconds as the steps' own times are."""
    return np.round(np.append(0, duration.cumsum()) * 3600) / 3600


def cut_to_period(
    jobs: pd.DataFrame, cyclic: bool | None, loader: Loader, where: str
) -> pd.DataFrame:
    """The jobs that the steps cover. `before` and `inside` are shares of each one's whole time."""
    total = step_edges(loader.axis.duration)[-1]
    if cyclic is None:
        wraps = jobs.weekly & (total % 24 == 0) & (not is_rolling(loader))
    else:
        wraps = pd.Series(cyclic, jobs.index)
    begin, length = jobs.begin.clip(lower=0), jobs.end - jobs.begin
    end = np.minimum(jobs.end, total + wraps * begin)
    kept = (begin < total) & (end > begin) & ~(wraps & (jobs.begin < 0))
    if not kept.any() and not jobs.weekly.any():
        raise InputError(f"{where}: {_nothing_inside(jobs, loader.axis)}")
    if outside := int((~kept & ~jobs.weekly).sum()):
        loader.context.note(f"{where}: the steps leave out {outside:,} of its dated rows.")
    if not kept.any():
        loader.context.note(f"{where}: none of its days lies within the steps.")
    shares = {"before": (begin - jobs.begin) / length, "inside": (end - begin) / length}
    return jobs.assign(begin=begin, end=end, **shares)[kept]


def is_rolling(loader: Loader) -> bool:
    return bool(getattr(loader.context.case, "rolling", None))


def _nothing_inside(jobs: pd.DataFrame, axis: Axis) -> str:
    first, last = (axis.local[0] + hours * HOUR for hours in (jobs.begin.min(), jobs.end.max()))
    days = (last.date() - first.date()).days + 1
    return (
        f"its times run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and the steps from "
        f"{axis.local[0]:%Y-%m-%d} to {axis.local[-1]:%Y-%m-%d}. To cover them, set "
        f"time.start={first:%Y-%m-%d} time.steps={np.ceil(days * 24 / axis.duration.mean()):.0f}."
    )


def prorated(jobs: pd.DataFrame, loader: Loader, where: str) -> pd.DataFrame:
    """A job that the first or last step cuts needs its share of the energy."""
    if cut := int((jobs.inside < 1).sum()):
        loader.context.note(
            f"{where}: the first or last step cuts {cut:,} of them; each needs only the share of "
            "its energy that matches its time inside."
        )
    return jobs.assign(energy=jobs.energy * jobs.inside)


def drawn_at_once(jobs: pd.DataFrame) -> pd.DataFrame:
    """Unless it is managed, a job draws full power from its beginning."""
    hours = jobs.energy / (jobs.power * jobs.get("efficiency", 1.0))
    return jobs.assign(usual_begin=jobs.begin, usual_end=np.minimum(jobs.begin + hours, jobs.end))


def name_unreachable(
    jobs: pd.DataFrame, priced: bool, loader: Loader, where: str, unit: str
) -> None:
    """Jobs that cannot get their energy even at full power are refused, unless that has a price."""
    reach = jobs.power * jobs.get("efficiency", 1.0) * (jobs.end - jobs.begin)
    short = jobs.assign(reach=reach)[(reach < jobs.energy * (1 - NOISE)) & (jobs["count"] > 0)]
    if short.empty:
        return
    rows = short.drop_duplicates("place")
    named = [
        f"{label} ({energy:.4g} {unit} wanted, {most:.4g} possible)"
        for label, energy, most in zip(rows.label, rows.energy, rows.reach, strict=True)
    ]
    message = (
        f"{where}: even at full power, the time is too short for {len(short):,} of "
        f"{len(jobs):,}: {listed(named, _MOST_NAMED)}."
    )
    if not priced:
        raise InputError(f"{message} Raise `power`, or price what is missing with `unserved_cost`.")
    loader.context.note(f"{message} What is missing is paid for.")


def tabulate_jobs(dim: str, by_owner: Mapping[str, pd.DataFrame], axis: Axis) -> xr.Dataset:
    """The jobs of all of a kind's components, and the real steps that their times refer to."""
    parts = [
        jobs.reindex(columns=list(FIELDS))
        .astype(float)
        .fillna(FIELDS)
        .assign(owner=number)
        .set_axis([f"{name}, {label}" for label in jobs.label])
        for number, (name, jobs) in enumerate(by_owner.items())
    ]
    table = pd.concat(parts)
    table["highest"] = table.highest.fillna(table.energy)
    steps = {"time": axis.time.to_numpy(), "duration": axis.duration, "weight": axis.weight}
    real = {f"real_step_{name}": ("real_step", values) for name, values in steps.items()}
    return _dataset(table, dim).assign(real)


def _dataset(table: pd.DataFrame, dim: str) -> xr.Dataset:
    arrays = {f"{dim}_{name}": (dim, column.to_numpy()) for name, column in table.items()}
    return xr.Dataset(arrays, {dim: table.index.to_numpy(object)})


def share_jobs(sites: Mapping[str, xr.Dataset], dim: str) -> dict[str, xr.Dataset]:
    """Give every scenario the jobs of all of them. Those that it lacks have the count 0."""
    labels = [site.indexes[dim] for site in sites.values() if dim in site.dims]
    if len(labels) < len(sites) or all(labels[0].equals(own) for own in labels):
        return dict(sites)
    tables = [
        pd.DataFrame({name: site[f"{dim}_{name}"].values for name in (*FIELDS, "owner")}, own)
        for site, own in zip(sites.values(), labels, strict=True)
    ]
    union = pd.concat(tables).assign(count=0.0)
    union = union[~union.index.duplicated()]
    shared = {}
    for (name, site), table in zip(sites.items(), tables, strict=True):
        whole = pd.concat([table, union.drop(table.index)]).loc[union.index]
        shared[name] = site.drop_dims(dim).assign(_dataset(whole, dim).variables)
    return shared


def by_scenario(site: xr.Dataset, name: str) -> np.ndarray:
    """An array with a leading axis of scenarios, which has the length 1 if there are none."""
    array, count = site[name], site.sizes.get("scenario", 1)
    if "scenario" in array.dims:
        return array.transpose("scenario", ...).values
    return np.broadcast_to(array.values, (count, *array.shape))


def jobs_of(site: xr.Dataset, owner: str, dim: str) -> pd.DataFrame:
    """A row for each job in each `scenario` that has it. `job` is its position in `dim`."""
    scenario, job = np.nonzero(by_scenario(site, f"{dim}_count") > 0)
    names = (*FIELDS, "owner")
    jobs = pd.DataFrame({name: by_scenario(site, f"{dim}_{name}")[scenario, job] for name in names})
    for name in ("managed", "priced"):
        jobs[name] = by_scenario(site, f"{owner}_{name}")[scenario, jobs.owner] > 0.5
    return jobs.assign(scenario=scenario, job=job)
