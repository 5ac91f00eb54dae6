"""Operate a microgrid with storage in closed loop, and compare controllers."""

from dataclasses import dataclass

import xarray as xr
from linopy import Model

from formulations.control.controller import Controller
from formulations.control.inputs import Site, load_site
from formulations.control.loop import expected_connection, first_state, simulate
from formulations.control.model import build_model
from formulations.control.outlook import Outlook, foresight, outlooks
from formulations.control.result import add_forecasts, assemble
from formulations.control.schema import ControlCase as Case
from modelkit.context import Context


@dataclass(frozen=True)
class Inputs:
    site: Site
    expected: dict[str, Outlook]
    foreseen: dict[str, Outlook]

    def seen_by(self, strategy: str) -> dict[str, Outlook]:
        return self.foreseen if strategy == "perfect" else self.expected


def load(case: Case, context: Context) -> Inputs:
    site = load_site(case, context)
    reach = Controller(case, site.step).reach
    return Inputs(site, outlooks(case, site, reach, context), foresight(site, reach))


def build(case: Case, inputs: Inputs) -> Model:
    """The first plan of the case's controller, with every binary whole."""
    settings = case.settings_of(case.controller)
    controller = Controller(settings, inputs.site.step)
    forecasts = {name: outlook(0) for name, outlook in inputs.seen_by(case.controller).items()}
    connected = expected_connection(inputs.site, 0, controller.reach)
    window = controller.window(first_state(settings), forecasts, connected)
    return build_model(settings, controller.durations, window)


def solve(case: Case, inputs: Inputs, context: Context) -> xr.Dataset:
    site, runs = inputs.site, {}
    if context.has_extensions:
        context.note(
            "The case's own constraints and costs steer the plans of the controllers that have "
            "storage. They are no part of the realised operation or its cost."
        )
    for name in case.strategies:
        extend = None if name == "no_storage" and name != case.controller else context.extend
        controller = Controller(case.settings_of(name), site.step, case.solver, extend)
        runs[name] = simulate(controller, inputs.seen_by(name), site, context, name)
    result = assemble(case, site, runs, context)
    add_forecasts(result, case, site, inputs.expected)
    return result
