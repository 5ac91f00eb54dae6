"""What the indicators read from a `system` result: its electricity flows and its marginal run."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import xarray as xr
import yaml

from formulations.ranking.marginal import run_with
from formulations.ranking.schema import Indicators
from formulations.system.schema import SystemCase
from modelkit.context import Context
from modelkit.errors import InputError, suggest
from modelkit.schema import validate

#: An amount below this share of the year's demand, or of its cost, is the solver's noise.
NOISE = 1e-7


@dataclass
class Assessment:
    """A result's electricity flows over `time`, summed over nodes, and its marginal run."""

    result: xr.Dataset
    spec: Indicators
    context: Context

    def __post_init__(self) -> None:
        if (formulation := self.result.attrs["formulation"]) != "system":
            raise InputError(f"the indicators need results of system, not of {formulation}.")
        check_names("electricity", [self.spec.electricity], self.result.carrier.values)
        config = yaml.safe_load(self.result.attrs["config"])
        if config.get("kinds"):  # A result may come from anybody, so its code is never run.
            raise InputError("the indicators cannot assess a case's own kinds of component.")
        self.case = validate(SystemCase, config)

    @cached_property
    def renewables(self) -> list[str]:
        electric = {
            name: generator
            for name, generator in self.case.generators.items()
            if generator.carrier == self.spec.electricity
        }
        names = self.spec.renewables
        if names is None:
            names = [name for name, g in electric.items() if g.pv or g.wind or g.availability]
        if not names:
            raise InputError("no generator is intermittent: name some in indicators.renewables.")
        check_names("renewables", names, [name for name, g in electric.items() if g.sized])
        return list(dict.fromkeys(names))

    def yearly(self, power: xr.DataArray) -> float:
        return float((power * self.result.duration * self.result.weight).sum())

    def flow(self, name: str, dim: str) -> xr.DataArray:
        """A variable, summed over the components that carry electricity."""
        if name not in self.result:
            return 0 * self.result.duration
        electric = self.result[f"{dim}_carrier"] == self.spec.electricity
        return (self.result[name] * electric).sum(dim)

    def converted(self, sign: int) -> xr.DataArray:
        """The electricity that converters make (1) or take (-1)."""
        if "converter_flow" not in self.result:
            return 0 * self.result.duration
        flow = self.result.converter_flow.sel(carrier=self.spec.electricity, drop=True)
        return (sign * flow).clip(min=0).sum("converter")

    @property
    def demand(self) -> xr.DataArray:
        return self.flow("load", "demand") + self.converted(-1)

    @property
    def output(self) -> xr.DataArray:
        """Of all generators, converters and stores."""
        made = self.flow("generation", "generator") + self.converted(1)
        return made + self.flow("discharge", "storage")

    @property
    def realised(self) -> xr.DataArray:
        names = self.renewables
        return self.result.generation.sel(generator=names).sum("generator")

    @property
    def potential(self) -> xr.DataArray:
        return self.realised + self.result.curtailed.sel(generator=self.renewables).sum("generator")

    @property
    def fuel(self) -> float:
        """The year's primary energy, other than that of the intermittent generators."""
        own = sum(
            self.case.generators[name].primary_energy
            * self.yearly(self.result.generation.sel(generator=name))
            for name in self.renewables
        )
        if "primary_energy" not in self.result:
            raise InputError("no fuel or grid of the swept case has a primary_energy factor.")
        return float(self.result.primary_energy) - own

    @cached_property
    def stepped(self) -> "Assessment":
        """The same design with more renewables. From none, the step is a share of peak demand."""
        names, capacity = self.renewables, self.result.capacity.copy()
        sizes = capacity.sel(component=names)
        base = sizes if sizes.sum() > 1e-9 else float(self.demand.max()) / len(names)
        capacity.loc[names] = sizes + self.spec.step * base
        result = run_with(capacity, self.result, self.case, self.spec, self.context)
        result.attrs |= {name: self.result.attrs[name] for name in ("formulation", "config")}
        doubt = (self.result.gap + result.gap) * abs(result.objective)
        if doubt > 0.1 * abs(result.objective - self.result.objective):
            self.context.note(
                "The solver's gap is large beside the effect of the marginal step: sweep with a "
                "smaller solver.gap, or raise indicators.step."
            )
        return Assessment(result, self.spec, self.context)

    def ratio(self, part: float, whole: float, zero: str) -> float:
        """Of two energies. Nothing out of nothing is 0."""
        noise = NOISE * self.yearly(self.demand + self.output)
        if abs(whole) > noise:
            return part / whole if abs(part) > noise else 0.0
        if abs(part) > noise:
            raise InputError(f"it is undefined, as {zero}. Leave this criterion out.")
        return 0.0


def check_names(key: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"indicators.{key}: '{name}' does not fit. {suggest(name, known)}")
