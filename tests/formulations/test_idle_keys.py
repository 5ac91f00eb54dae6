"""Each study notes the keys that do nothing in their context, and no others."""

from copy import deepcopy
from functools import cache

import pytest

from modelkit import overrides
from modelkit.catalog import BUNDLED
from modelkit.runner import prepare
from modelkit.schema import idle_keys, validate

#: A bundled case, overrides that set the context, and a key that then does nothing.
IDLE = """
community     | noise={load:0,pv:0}                        | noise.hours=3
community     | noise={load:0,pv:0}                        | seed=1
community     | pv=1                                       | panels.tilt=11
community     | pv=1 forecast={load:1,pv:1}                | forecast.days=5
community     | requests={power:null,share:null}           | prices.flexibility=0.77
community     | dispatch=rule                              | solver.gap=0.1
rail          | storage.end=null                           | storage.end_tolerance=0.3
rail          | storage.capacity=0                         | storage.power=7
rail          | storage.power=0                            | storage.wear_cost=1
rail          | grid.peak_cost=0                           | grid.baseline=7
rail          | grid.export_limit=0                        | grid.sell=0.01
rail          | budgets.balance=0                          | budgets.correlation=0.5
rail          | controller=perfect                         | budgets.buy=3
rail          | forecast.known=[buy]                       | budgets.buy=3
rail          | forecast.known=[load,generation,buy,sell]  | noise=0.3
rail          | forecast.method=nominal                    | forecast.coverage=0.5
rail          | forecast.method=profile                    | forecast.width=0.5
rail          | forecast.method=profile                    | forecast.network.members=3
rail          | noise=0 braking=null                       | seed=1
ranking       | stability.draws=0                          | seed=1
ranking       | sweep=jobs                                 | label=name
ranking       |                                            | indicators.step=0.5
tunnel_1      | grid.sell=0.1                              | grid.sell_noise=0.7
tunnel_1      | dispatch=rule                              | optimal.days=5
tunnel_1      | wind.max=0                                 | wind.output.hub_height=77
tunnel_1      | finance.price_growth={low:0.1,high:0.1}    | finance.price_growth.each_year=true
brazil        | weather.file=sun.csv                       | climate.spread=0.1
brazil        | tariff.price.history=past.csv              | tariff.price.volatility=0.1
brazil        | scenarios.prices=prices.csv                | scenarios.count=4
offgrid_battery | method=auto                              | swarm.agents=5
padova_a      | goal=cost                                  | targets.carbon=0.5
padova_a      | invest=false                               | routes=[new]
padova_a      | heat_shape=1                               | heating=other.csv
padova_a      | engine.min_load=0 catalogue=null           | engine.min_load_heat_ratio=1
resilience    | uncertainty=robust                         | ambiguity.radius=0.3
resilience    | turbines=null                              | finance.discount_rate=0.1
resilience    | outages=null                               | curve=[0.1]
resilience    | scenarios.count=1                          | scenarios.clusters=2
resilience    | weather=null                               | pv.derate=0.5
italy         | renewable_shares=null                      | share_basis=demand
italy         | carbon_prices=null                         | scale.carbon_price=2
italy         | candidates=null                            | scale.investment=2
load_forecast | methods.lube.start=nguyen_widrow           | methods.lube.gradient_steps=5
load_forecast | methods.lube.cost.name=quan                | methods.lube.cost.symmetry=0.1
load_forecast | methods.lube.annealing.iterations=0        | methods.lube.annealing.step=3
load_forecast | holidays.days=['2022-01-01']               | holidays.column=day
weather_forecast | methods=[average]                       | network.epochs=3
stochastic_site | scenarios.sampling.method=markov         | scenarios.sampling.window=3
facility      |                                            | seed=1
facility      |                                            | +parameters.spare=1
facility      |                                            | +sets.spare=[1,2]
facility      | sets.site={values:[a,b]}                   | sets.site.column=name
"""

bundled = cache(prepare)


def idle_with(case, *lines):
    job = bundled(case)
    config = deepcopy(job.config)
    for change in overrides.parse(lines):
        overrides.apply(config, change, job.study.Case)
    return idle_keys(validate(job.study.Case, config), config)


@pytest.mark.parametrize("row", IDLE.strip().splitlines(), ids=lambda row: " ".join(row.split()))
def test_a_key_is_idle_in_its_context(row):
    case, context, setting = map(str.strip, row.split("|"))
    name = setting.lstrip("+").partition("=")[0]
    found = idle_with(case, *context.split(), setting)
    assert any(f"{name}.".startswith(f"{key}.") for key in found), found


@pytest.mark.parametrize(
    "file", sorted((BUNDLED / "cases").glob("*/[!_]*.yaml")), ids=lambda file: file.stem
)
def test_a_copy_of_a_bundled_case_has_no_idle_key(file):
    assert not idle_with(file.stem)


def test_the_tunnel_compares_both_generators_so_window_counts():
    assert not idle_with("tunnel_1", "scenarios.method=markov", "scenarios.window=5")


def test_a_cost_has_no_units_of_its_own():
    found = idle_with("facility", "+costs.fee={expression:'sum(open)',units:EUR}")
    assert list(found) == ["costs.fee.units"]
