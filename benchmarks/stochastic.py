"""`stochastic_site` beside the same model in PyPSA, and its growth with the scenario count."""

import logging
import time
from typing import Any

import numpy as np
import xarray as xr

import modelkit
from benchmarks.common import Row, command
from modelkit.runner import prepare
from modelkit.solve.modelling import strict_semantics

#: PyPSA's solver is stopped after this many seconds.
CAP = 300
#: HiGHS settings for PyPSA. The quickest, HiPO, needs the `benchmark` extra.
SETTINGS = {
    "HiPO": {"solver": "hipo", "run_crossover": "off"},
    "IPX": {"solver": "ipx", "run_crossover": "off"},
    "simplex, its default": {},
}


def as_network(
    load: np.ndarray,
    sun: np.ndarray,
    buy: np.ndarray,
    sell: float | None,
    costs: dict[str, float],
    hours: float,
    efficiency: tuple[float, float],
    beta: float,
    alpha: float,
) -> Any:
    """PV, a battery and a grid in PyPSA. Series run over (scenario, time)."""
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(load.shape[1]))
    network.add("Bus", "site")
    network.add("Load", "load", bus="site", p_set=load[0])
    sized = {"bus": "site", "p_nom_extendable": True}
    network.add("Generator", "pv", capital_cost=costs["pv"], p_max_pu=sun[0], **sized)
    network.add("Generator", "buy", bus="site", p_nom=1e4, marginal_cost=buy[0])
    if sell is not None:
        outlet = {"p_nom": 1e4, "p_min_pu": -1, "p_max_pu": 0}
        network.add("Generator", "sell", bus="site", marginal_cost=sell, **outlet)
    network.add(
        "StorageUnit",
        "battery",
        capital_cost=costs["battery"] * hours,
        max_hours=hours,
        efficiency_store=efficiency[0],
        efficiency_dispatch=efficiency[1],
        cyclic_state_of_charge=True,
        **sized,
    )
    names = [f"s{number}" for number in range(len(load))]
    network.set_scenarios(dict.fromkeys(names, 1 / len(names)))
    for number, name in enumerate(names):
        network.loads_t.p_set[name, "load"] = load[number]
        network.generators_t.p_max_pu[name, "pv"] = sun[number]
        network.generators_t.marginal_cost[name, "buy"] = buy[number]
    network.set_risk_preference(alpha=alpha, omega=beta)
    return network


def time_pypsa(count: int, options: dict[str, Any]) -> tuple[float, float | None]:
    """Seconds to build and solve, and the objective; None if the cap stopped it."""
    job = prepare("stochastic_site", [f"scenarios.count={count}"])
    site = job.load()
    series = (
        site[name].squeeze().values
        for name in ("demand_power", "generator_availability", "grid_buy")
    )
    yearly = site.component_investment + site.component_replacement + site.component_maintenance
    battery = site.sel(storage="battery")
    network = as_network(
        *series,
        float(site.grid_sell.max()),
        yearly.to_series().to_dict(),
        1 / float(battery.storage_discharge_rate),
        (float(battery.storage_charge_efficiency), float(battery.storage_discharge_efficiency)),
        **dict(job.case.risk),
    )
    started = time.perf_counter()
    _, condition = network.optimize(
        solver_options=options | {"time_limit": CAP},
        io_api="direct",
        log_to_console=False,
        include_objective_constant=False,
    )
    return time.perf_counter() - started, network.objective if condition == "optimal" else None


def time_modelkit(count: int) -> xr.Dataset:
    """The result, with `seconds` to build and solve. Like PyPSA, it starts from loaded inputs."""
    job = prepare("stochastic_site", [f"scenarios.count={count}"])
    site = job.load()
    started = time.perf_counter()
    with strict_semantics():
        result = job.study.solve(job.case, site, job.context)
    return result.assign_attrs(seconds=time.perf_counter() - started)


def measure() -> list[Row]:
    logging.disable(logging.WARNING)
    modelkit.run("stochastic_site", ["time.steps=24"])  # Neither side is charged for its imports.
    rows = []
    for count, settings in ((3, list(SETTINGS)), (10, ["HiPO"])):
        ours = sorted((time_modelkit(count) for _ in range(3)), key=lambda run: run.seconds)[1]
        for name in settings:
            seconds, objective = time_pypsa(count, SETTINGS[name])
            ratio = f"{'' if objective else 'over '}{seconds / ours.seconds:.0f} times"
            same = (
                f"objective within {abs(ours.objective / objective - 1):.0e}"
                if objective
                else "stopped"
            )
            measured = f"{ratio}: {ours.seconds:.1f} s against {seconds:.0f} s ({same})"
            what = f"`stochastic_site`, {count} scenarios, beside PyPSA with {name}"
            rows.append(Row(what, "30 times" if name == "HiPO" else "", measured))
    for count in (25, 100):
        run = command("case=stochastic_site", f"scenarios.count={count}")
        measured = f"{run.seconds:.0f} s, {run.gigabytes:.1f} GB, gap {run.result.gap:.3%}"
        target = "90 s, 3 GB" if count == 100 else "linear growth"
        rows.append(Row(f"`stochastic_site`, {count} scenarios", target, measured))
    return rows
