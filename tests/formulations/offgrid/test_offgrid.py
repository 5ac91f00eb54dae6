import numpy as np
import pytest
from pytest import approx

import modelkit
from formulations.offgrid.replay import replay
from modelkit.runner import prepare

CASES = ["offgrid_battery", "offgrid_hydrogen"]


@pytest.mark.parametrize("case", CASES)
def test_the_replay_confirms_the_design_and_that_none_of_it_is_spare(case):
    short = ["time.steps=240", "solver.gap=0"]
    result, site = modelkit.run(case, short), prepare(case, short).load()
    assert result.replay_unserved.item() == approx(0, abs=1e-2)
    capacity = result.capacity.to_series().to_dict()
    for name in capacity:
        less = capacity[name] - (site.component_module.sel(component=name).item() or 0.5)
        assert replay(site, capacity | {name: less}).unserved.sum() > 1e-4, name


def test_the_load_is_the_papers():
    site = prepare("offgrid_battery").load()
    assert site.sizes["time"] == 8760
    assert site.demand_power.sum().item() / 365 == approx(175.47)


@pytest.mark.parametrize("case", CASES)
def test_a_real_year(case, real_data):
    weather = real_data("weather/valencia_pvgis/PVGIS2019.csv")
    result = modelkit.run(case, [f"weather.file={weather}"])
    assert (result.status, result.sizes["time"]) == ("optimal", 8760)
    assert result.gap <= 1e-3
    assert result.replay_unserved.item() == approx(0, abs=1e-2)
    assert np.minimum(result.charge, result.discharge).max() <= 1e-6


def test_another_layout_is_sent_to_system():
    with pytest.raises(modelkit.InputError, match="formulation: system"):
        modelkit.run("offgrid_battery", ["+grids.mains.buy=0.2"])


def test_the_replay_counts_cooling():
    keys = ["time.steps=72", "+generators.pv.cooling.water={gain:0.2,capex:20}"]
    result, site = modelkit.run("offgrid_battery", keys), prepare("offgrid_battery", keys).load()
    assert result.replay_unserved.item() == approx(0, abs=1e-2)
    assert replay(site, result.capacity.to_series().to_dict()).unserved.sum() > 1


def test_a_design_from_typical_days_is_replayed_on_the_real_ones():
    result = modelkit.run(
        "offgrid_battery", ["time.steps=240", "typical_days={count:1,peaks:false}"]
    )
    assert result.sizes["time"] == 24
    assert result.replay_unserved.item() == approx(result.replay_shortfall.item(), rel=1e-3)
    assert result.replay_unserved.item() > 100
