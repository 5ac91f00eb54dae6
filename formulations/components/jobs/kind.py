"""What vehicles and flexible loads have in common as kinds of component."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from formulations.components.common import Attached, Loader, tabulate, units_of
from formulations.components.jobs.cells import Cells
from formulations.components.jobs.equations import Equations
from formulations.components.jobs.report import Names, figures, sentences
from formulations.components.jobs.rows import Slots, filled
from formulations.components.jobs.schedule import check_schedule, read_schedule, usual_draw
from formulations.components.jobs.table import is_rolling, share_jobs, tabulate_jobs
from formulations.components.kind import BuildOptions, Kind
from modelkit.context import Context
from modelkit.data.time.typical_days import steps_a_day
from modelkit.errors import SolveError
from modelkit.results.assemble import described
from modelkit.schema import key
from modelkit.solve.core.solution import Solution


class Scheduled(Attached):
    unserved_cost: float | None = key(
        None, "Allows energy to go undelivered, at this price.", "EUR/kWh", ge=0
    )
    managed: bool = key(True, "`false` moves nothing: it draws as it would with no control.")
    cyclic: bool | None = key(
        None,
        "What runs past the last step goes on in the first. By default, weekly rows do so if the "
        "steps are whole days and there is no `rolling`.",
    )
    compare: bool = key(True, "Plan once more with `managed: false`, and report the saving.")


class JobKind(Kind):
    """A subclass lists each component's jobs."""

    names: ClassVar[Names]

    def jobs(self, spec: Any, loader: Loader, where: str) -> pd.DataFrame:
        """A component's jobs, with a `label` and any of `table.FIELDS`."""
        raise NotImplementedError

    def arrays(self, specs: Mapping[str, Any], loader: Loader) -> xr.Dataset:
        """The kind's further inputs."""
        raise NotImplementedError

    def load(self, specs: Mapping[str, Any], loader: Loader) -> xr.Dataset:
        rows, jobs = {}, {}
        for name, spec in specs.items():
            # These are floats, so that scenarios can vary them.
            rows[name] = loader.place(spec) | {
                "price": spec.unserved_cost or 0.0,
                "priced": float(spec.unserved_cost is not None),
                "managed": float(spec.managed),
                "compared": float(spec.compare and spec.managed),
                "rolls": is_rolling(loader),
            }
            with loader.problems.collect():
                jobs[name] = self.jobs(spec, loader, f"{self.key}.{name}")
        table = tabulate(self.dim, rows)
        if len(jobs) < len(specs):
            return table
        table.update(self.arrays(specs, loader))
        table.update(tabulate_jobs(self.names.job, jobs, loader.axis))
        table = table.assign_coords(time=loader.axis.time)
        # As a series, it lets typical days tell busy days from quiet ones.
        return table.assign({f"{self.dim}_usual": usual_draw(table, self.dim, self.names.job)})

    def align(self, sites: Mapping[str, xr.Dataset]) -> Mapping[str, xr.Dataset]:
        return share_jobs(sites, self.names.job)

    def stress(self, site: xr.Dataset) -> list[xr.DataArray]:
        return [site[f"{self.dim}_usual"].sum(self.dim).coarsen(time=steps_a_day(site)).sum()]

    def add(self, model: Model, site: xr.Dataset, options: BuildOptions) -> None:
        Equations(model, site, options, self.dim, self.names.job, self.names.flow).add()

    def report(self, model: Model, solution: Solution, site: xr.Dataset) -> Mapping[Any, Any]:
        usual = usual_draw(site, self.dim, self.names.job)
        title = f"power {self.names.usually}"
        found = {self.names.usual: described(usual, units_of(site, "rate"), title)}
        return found | read_schedule(model, solution, site, self.dim, self.names.job)

    def compare(
        self,
        result: xr.Dataset,
        site: xr.Dataset,
        plan: Callable[[xr.Dataset], xr.Dataset],
        context: Context,
    ) -> xr.Dataset:
        """The second plan may build more, such as a larger connection, and pays for it."""
        managed, compared = (site[f"{self.dim}_{name}"] for name in ("managed", "compared"))
        if not compared.any():
            return result
        usual, usually, saving = self.names.usual, self.names.usually, f"{self.dim}_saving"
        try:
            other = plan(site.assign({managed.name: managed * (1 - compared)}))
        except SolveError as error:
            causes = {"infeasible": "the site cannot supply them", "time_limit": "time ran out"}
            cause = causes.get(error.status, "no plan was found")
            context.note(f"{self.key}: {usually}, {cause}, so no saving is given.")
            return result
        money, cost = result.cost.units, other.objective
        found = {
            saving: (cost - result.objective, money, f"saving on the cost {usually}"),
            f"{usual}_cost": (cost, money, f"cost {usually}"),
            f"{usual}_capacity": (other.capacity, "see capacity_unit", f"capacity {usually}"),
        }
        result = result.assign({name: described(*parts) for name, parts in found.items()})
        return result.assign_attrs(headline=f"{result.headline} {saving}")

    def sentences(self, result: xr.Dataset) -> list[str]:
        return sentences(result, self.names)

    def figures(self, result: xr.Dataset) -> Mapping[str, Any]:
        return figures(result, self.names)

    def check(self, result: xr.Dataset, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        return check_schedule(result, site, self.dim, self.names.job, self.names.flow)

    def baseline(self, site: xr.Dataset) -> xr.Dataset:
        managed = site[f"{self.dim}_managed"]
        return site.assign({managed.name: 0 * managed}) if managed.any() else site

    def outlasts_a_day(self, site: xr.Dataset) -> bool:
        return True

    def refuse_rolling(self, name: str, spec: Scheduled) -> Iterable[str]:
        if spec.cyclic:
            yield f"{self.key}.{name}.cyclic: rolling cannot go back to the first step. Remove it."

    def window_floors(self, site: xr.Dataset) -> Mapping[str, xr.DataArray]:
        """A job that outlasts a window has had its share by then, as if drawn at an even rate."""
        cells = Cells.of(site, self.dim, self.names.job).table
        slots = Slots(site, f"{self.dim}_slot", cells)
        even = cells.energy * (cells.closes - cells.begin) / (cells.end - cells.begin)
        floors = filled(slots.coords, slots.at, even.where(cells.run == 0, 0).to_numpy())
        return {f"{self.names.job}_received": floors.where(floors > 0, -np.inf)}
