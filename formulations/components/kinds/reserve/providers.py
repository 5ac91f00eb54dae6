"""How much reserve each generator, converter, store and grid can hold.

Each rule is written once, for the model's variables and for a result's numbers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from formulations.components.common import anywhere, grid_of, is_label
from formulations.components.investment import for_each
from formulations.components.kinds.converter import kind as converters


@dataclass(frozen=True)
class _Limit:
    """What all reserves of one carrier ask of a provider is at most `room`."""

    name: str
    #: The providers' own dimension, and those of them that have this limit.
    dim: str
    room: Any
    applies: Any = True
    #: What a unit of `other` reserve asks, in the row of each `reserve`.
    asks: Any = 1.0


def add(model: Model, site: xr.Dataset) -> Any:
    """The reserve that each provider holds."""
    coords, may = grid_of(site, "reserve", "provider", "time"), site.reserve_provider_share > 0
    held = model.add_variables(0, coords=coords, name="reserve_held", mask=may).fillna(0)
    spare = converters.spare(model, site) if "converter" in site.dims else None
    for name, beyond, mask in _rows(site, held, lambda n: model.variables[n].fillna(0), spare):
        model.add_constraints(beyond <= 0, name=name, mask=mask)
    return held


def check(result: xr.Dataset, site: xr.Dataset) -> dict[str, xr.DataArray]:
    spare = converters.most_spare(result, site) if "converter" in site.dims else None
    rows = _rows(site, result.reserve_held, lambda name: result[name].fillna(0), spare)
    return {f"the limit {name}": mask * beyond.clip(min=0) for name, beyond, mask in rows}


def _rows(
    site: xr.Dataset, held: Any, value: Callable[[str], Any], spare: Any
) -> Iterator[tuple[str, Any, xr.DataArray]]:
    """Each limit's name, by how much it is exceeded, and where it applies."""
    alike = site.reserve_carrier == _other(site.reserve_carrier)
    for limit in _limits(site, value, spare):
        names = site.indexes[limit.dim].intersection(site.indexes["provider"], sort=False)

        def own(by_provider: Any, dim: str = limit.dim, names: Any = names) -> Any:
            picked = by_provider.sel(provider=list(names)).rename({"provider": dim})
            return picked.assign_coords({dim: names})

        applies = (limit.applies & (site[limit.dim] == site[limit.dim])).sel({limit.dim: names})
        if (mask := applies & (own(site.reserve_provider_share) > 0)).any():
            asked = (_other(own(held)) * (1.0 * alike * limit.asks)).sum("other")
            yield limit.name, asked - limit.room.sel({limit.dim: list(names)}), mask


def _other(by_reserve: Any) -> Any:
    return by_reserve.rename({"reserve": "other"})


def _limits(site: xr.Dataset, value: Callable[[str], Any], spare: Any) -> Iterator[_Limit]:
    def offers(dim: str) -> bool:
        return dim in site.dims and bool(site[dim].isin(site.provider.values).any())

    def sized(dim: str) -> tuple[Any, xr.DataArray]:
        return for_each(value("capacity"), site, dim), for_each(site.component_sized, site, dim)

    if offers("generator"):
        size, limited = sized("generator")
        room = site.generator_availability * size - value("generation")
        yield _Limit("generator_reserve", "generator", room, limited)
        yield from _in_time(site, "generator", size)
    if offers("converter"):
        (room, running), (_, limited) = spare, sized("converter")
        gain = _gain(site)
        yield _Limit("converter_reserve", "converter", gain * room, limited)
        yield from _in_time(site, "converter", gain * running)
    if offers("storage"):
        yield from _of_stores(site, value)
    if offers("grid"):
        (size, limited), net = sized("grid"), value("bought") - value("sold")
        bounded = np.isfinite(site.grid_import_limit)
        yield _Limit("grid_reserve", "grid", size - net, limited)
        yield _Limit(
            "import_reserve", "grid", -net + site.grid_import_limit.where(bounded, 0), bounded
        )


def _gain(site: xr.Dataset) -> xr.DataArray:
    """A converter's output of each reserve's carrier, for one more unit of its rated flow."""
    output, rated = (
        xr.dot(is_label(site, "carrier", carrier), site.converter_slope, dim="carrier")
        for carrier in (site.reserve_carrier, site.converter_rated_on)
    )
    return (output / rated.where(rated > 0)).fillna(0)


def _in_time(site: xr.Dataset, dim: str, size: Any) -> Iterator[_Limit]:
    """A reserve shares what a unit can ramp within its response time with all quicker ones."""
    if (rate := site.get(f"{dim}_ramp_up")) is None:
        return
    response = site.reserve_response
    if (applies := np.isfinite(rate) & np.isfinite(response)).any():
        reach = rate.where(applies, 0) * response.where(applies, 0)
        yield _Limit(f"{dim}_response", dim, reach * size, applies, _other(response) <= response)


def _of_stores(site: xr.Dataset, value: Callable[[str], Any]) -> Iterator[_Limit]:
    """A store that is charging can also stop doing so."""
    size = for_each(value("capacity"), site, "storage")
    apart = site.storage_power != site.storage
    power = site.storage_discharge_rate * size
    if apart.any():
        separate = for_each(value("capacity"), site, "storage", site.storage_power.values)
        power = power + 1.0 * apart * separate
    limited = apart | anywhere(site.storage_discharge_rate > 0, "storage")
    room = power - value("discharge") + value("charge")
    yield _Limit("storage_reserve", "storage", room, limited)
    stored = site.storage_discharge_efficiency * (value("level") - site.storage_min_level * size)
    yield _Limit("stored_reserve", "storage", stored, asks=_other(site.reserve_duration))
