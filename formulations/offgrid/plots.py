"""The `system` report, with the replay's verdict and the swarm's progress."""

import plotly.graph_objects as go
import xarray as xr

from formulations.system import plots as system
from modelkit.reporting.charts import titled
from modelkit.reporting.words import amount


def summary(result: xr.Dataset) -> str:
    said = [system.summary(result)]
    whole = (
        f"Over its life it costs {amount(result.life_cycle_cost)} {result.life_cycle_cost.units}"
    )
    if "cost_of_energy" in result:
        whole += f", or {amount(result.cost_of_energy)} {result.cost_of_energy.units}"
    said.append(f"{whole}.")
    lacking = result.replay_unserved.max()
    if lacking <= 1e-6 * (result["load"] * result.duration * result.weight).sum("time").max():
        said.append("Replayed step by step with no foresight, it serves the whole load.")
    else:
        worst = " in the worst scenario" if "scenario" in result.dims else ""
        said.append(
            f"Replayed step by step with no foresight, it leaves {amount(lacking)} "
            f"{result.replay_unserved.units} unserved{worst}."
        )
    if "solver_cost" in result:
        said.append(
            f"A swarm found this design for {amount(result.attrs['objective'])} "
            f"{result.cost.units}; the solver's costs {amount(result.solver_cost)}."
        )
    elif "swarm_cost" in result:
        said.append("A swarm found this design, so a cheaper one may exist.")
    return " ".join(said)


def figures(result: xr.Dataset) -> dict[str, go.Figure]:
    found = system.figures(result)
    if "swarm_cost" in result:
        found["Progress of the swarm"] = _progress(result)
    return found


def _progress(result: xr.Dataset) -> go.Figure:
    rounds = result["round"].values
    lines = [go.Scatter(x=rounds, y=result.swarm_cost.values, name="best design", line_shape="hv")]
    if "proven_bound" in result:
        x, y = rounds[[0, -1]], [float(result.proven_bound)] * 2
        lines.append(go.Scatter(x=x, y=y, mode="lines", line_dash="dash", name="proven bound"))
    return titled(lines, "Round", f"Cost ({result.cost.units})")
