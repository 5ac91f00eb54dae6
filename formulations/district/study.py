"""Retrofit a district's plant and networks at least cost, freely or under a target."""

import xarray as xr
from linopy import Model

from formulations.district.inputs import District, load_district
from formulations.district.result import with_district
from formulations.district.schema import DistrictCase as Case
from formulations.system import study as system
from formulations.system.model import add_components, finish_model
from modelkit.context import Context
from modelkit.uncertainty.risk import Risk


def load(case: Case, context: Context) -> District:
    return load_district(case, context)


def build(case: Case, district: District) -> Model:
    return add_components(district.site)


def finish(case: Case, district: District, model: Model) -> None:
    finish_model(model, district.site, Risk())


def solve(case: Case, district: District, context: Context) -> xr.Dataset:
    today = None if context.has_extensions else district.baseline
    result = system.solve_site(
        district.system, district.site, lambda: district.year, context, today
    )
    return with_district(result, case, district)
