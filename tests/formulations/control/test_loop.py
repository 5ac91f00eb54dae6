"""The closed loop, from case file to result."""

import numpy as np
import pandas as pd
import pytest

import modelkit
from formulations.control import plots
from formulations.control.braking import Braking, braking_power
from modelkit import InputError, SolveError
from modelkit.data.axis import Time, make_axis
from modelkit.runner import prepare

NETWORK = {"gradient_steps": 30, "members": 1, "hidden": [3], "annealing": {"iterations": 2}}


@pytest.fixture
def case(write_case):
    """A load of 10 kW, known in advance, with hourly steps and a lossless store."""

    def write(storage=(), grid=(), **keys):
        defaults = {
            "formulation": "control",
            "load": 10,
            "time": {"steps": 4},
            "horizon": {"hours": 2},
            "forecast": {"method": "nominal", "width": 0},
            "compare": [],
            "storage": {"capacity": 20, "power": 10, "start": 0} | dict(storage),
            "grid": {"import_limit": 50, "buy": 1} | dict(grid),
        }
        return write_case(**defaults | keys)

    return write


def series(result, name):
    return result[name].sel(controller=result.attrs["controller"]).values


def flagged(result, flag):
    return series(result.sel(flag=flag), "flagged").tolist()


def test_arbitrage_and_its_savings_by_hand(case):
    """Each cheap hour stores 8 of 10 kWh; a dear one then buys 2."""
    keys = {"storage": {"charge_efficiency": 0.8, "wear_cost": 0.1}, "grid": {"buy": [1, 3, 1, 3]}}
    result = modelkit.run(case(**keys, compare=["no_storage"]))
    assert series(result, "grid_power") == pytest.approx([20, 2, 20, 2])
    assert result.objective == pytest.approx(2 * (20 + 6 + 1.8))
    assert result.savings.values == pytest.approx([0, 80 - result.objective])
    assert series(result, "cycles") == 2


def test_realised_costs_follow_what_happened_not_the_forecast(case):
    """The robust set-point is 9 + 3; the load is 10, then 15."""
    forecast = {"given": {"load": {"point": 9, "upper": 12}}, "known": ["buy", "generation"]}
    grid = {"shortfall_cost": 2, "surplus_cost": 0.5, "smoothing_cost": 0.1, "flattening_cost": 0.2}
    grid |= {"baseline": 11, "peak_cost": 0.3}
    keys = {"load": [10, 15], "time": {}, "forecast": forecast, "budgets": {"balance": 1}}
    result = modelkit.run(case({"capacity": 0}, grid, **keys))
    costs = result.cost.to_series()
    expected = {"purchases": 25, "imbalance": 1 + 6, "grid_smoothing": 0.5, "peak": 2.4}
    assert costs[costs != 0].to_dict() == pytest.approx(expected | {"flattening": 6})
    assert series(result, "shortfall") == pytest.approx([0, 3])
    assert series(result, "covered") == 50


@pytest.mark.parametrize(("announced", "shed"), [(True, 5), (False, 20)])
def test_an_announced_outage_is_prepared_for(case, announced, shed):
    outage = {"start": "2023-01-01 02:00", "hours": 2, "announced": announced}
    store = {"capacity": 15, "wear_cost": 0.01}
    result = modelkit.run(case(store, {"outages": [outage]}, horizon={"hours": 4}))
    assert series(result, "islanded").tolist() == [False, False, True, True]
    assert series(result, "shed")[:2].sum() == 0
    assert series(result, "unserved") == pytest.approx(shed)


def test_no_load_is_shed_for_the_terminal_band_or_for_protection(case):
    """The load of 10 +- 5 takes the store's 20 kWh in two hours; after that all is shed."""
    outage = {"start": "2023-01-01", "hours": 9}
    keys = {"budgets": {"balance": 1, "shedding": 1}, "horizon": {"hours": 1}}
    keys["forecast"] = {"method": "nominal", "width": 0.5}
    result = modelkit.run(case({"start": 1, "end": 1}, {"outages": [outage]}, **keys))
    assert series(result, "shed") == pytest.approx([0, 0, 10, 10])
    assert flagged(result, "unprotected") == [False, False, True, True]
    assert all(flagged(result, "end_missed"))


def test_a_load_beyond_the_connection_is_shed_only_on_an_island(case):
    result = modelkit.run(case({"capacity": 0}, load=[10, 60], time={}))
    assert series(result, "shed") == pytest.approx([0, 60])
    assert series(result, "islanded").tolist() == [False, True]
    assert "leaves the grid" in result.notes


def test_a_start_below_the_limits_recovers_within_the_power_step_and_is_flagged(case):
    store = {"min_level": 0.5, "end": 1, "end_tolerance": 0, "power_step": 3}
    result = modelkit.run(case(store, time={"steps": 5}))
    assert series(result, "level")[:2] == pytest.approx([3, 9])
    assert series(result, "level")[2:].min() >= 10
    assert flagged(result, "outside_limits") == [True, True, True, False, False]
    assert flagged(result, "end_missed")[0] and not any(flagged(result, "tripped"))
    assert "outside_limits" in result.notes and "end_missed" in result.notes


def test_an_infeasible_window_stops_the_run_and_is_named(case):
    path = case(load=[10, 10, 10, 3], constraints={"floor": "bought >= 15"}, horizon={"hours": 1})
    with pytest.raises(SolveError, match=r"(?s)window from 2023-01-01 03:00.*floor") as error:
        modelkit.run(path)
    assert error.value.status == "infeasible"


def write_series(path, change_from=None, days=21):
    random = np.random.default_rng(0)
    time = pd.date_range("2023-03-10", periods=days * 12, freq="2h", tz="UTC")
    shape = 2 + np.sin(time.hour.to_numpy() / 4)[:, None] + random.uniform(0, 1, (len(time), 3))
    table = pd.DataFrame(shape * [5, 3, 0.1], time.rename("time"), ["load", "pv", "price"])
    if change_from:
        table[change_from:] *= [2, 0.2, 3]
    table.to_csv(path)
    return {name: {"file": str(path), "column": name} for name in table}


@pytest.mark.parametrize("method", ["profile", "network"])
def test_the_controller_never_sees_the_future(case, tmp_path, method):
    """Everything changes from the 15th step on. Its set-point must not, unless it is foreseen."""
    results = []
    for change_from in (None, "2023-03-29 04:00"):
        columns = write_series(tmp_path / "site.csv", change_from)
        keys = {"load": columns["load"], "generation": columns["pv"], "horizon": {"hours": 30}}
        keys["time"] = {"start": "2023-03-28 02:00", "steps": 30, "timezone": "Europe/Berlin"}
        keys["forecast"] = {"method": method, "network": NETWORK}
        keys["budgets"] = {"balance": 1, "buy": 3}
        keys["compare"] = ["perfect"] if method == "profile" else []
        results.append(
            modelkit.run(case({"start": 0.5, "capacity": 150}, {"buy": columns["price"]}, **keys))
        )
    change = abs(results[0].grid_set_point - results[1].grid_set_point)
    assert results[0]["load"][13] == results[1]["load"][13] != results[1]["load"][14] / 2
    assert change.sel(controller="robust")[:15].max() == 0
    assert change.sel(controller="robust")[15:].max() > 0.1
    assert np.ptp(results[0].load_forecast.values, axis=0).min() > 0
    if method == "profile":
        assert change.sel(controller="perfect")[:14].max() > 0.1


@pytest.mark.parametrize("options", [{}, {"step": 1}])
def test_a_file_without_dates_is_not_its_own_history(case, tmp_path, options):
    (tmp_path / "load.csv").write_text("load\n" + "".join(f"{n}\n" for n in range(48)))
    keys = {"load": {"file": "load.csv", **options}, "time": {"steps": 48}}
    inputs = prepare(case(**keys, forecast={"history": 2})).load()
    assert inputs.expected["load"](10).point.tolist() == [9, 9]


def test_real_prices_with_negative_hours(real_data):
    prices = real_data("prices/germany_entsoe/entsoe2016.csv")
    period = ["time.start=2016-05-08", "time.steps=36", "forecast.known=[buy,sell]", "compare=[]"]
    result = modelkit.run("rail", [f"grid.buy={prices}", f"grid.sell={prices}", *period])
    cheapest = result.isel(time=int(result.buy.argmin("time")), controller=0)
    assert cheapest.buy == pytest.approx(-0.13009)
    assert cheapest.curtailed > 0 and cheapest.grid_power > cheapest["load"]


def test_a_repeating_week_is_forecast_exactly_across_a_change_of_clocks(case):
    pattern = {"daily": list(range(24)), "weekend": [5]}
    time = {"start": "2023-03-27", "steps": 168, "timezone": "Europe/Berlin"}
    inputs = prepare(case(load=pattern, time=time, forecast={}, horizon={"hours": 96})).load()
    actual = inputs.site.signals["load"].actual
    for now in (0, 50, 72):
        for bound in inputs.expected["load"](now):
            assert bound == pytest.approx(actual[now : now + 96])


def test_profile_intervals_hold_about_their_share():
    inputs = prepare("rail", ["time.steps=1400"]).load()
    actual = inputs.site.signals["load"].actual
    lower, _, upper = np.array([np.array(inputs.expected["load"](t))[:, 0] for t in range(1400)]).T
    assert np.mean((lower <= actual) & (actual <= upper)) == pytest.approx(0.9, abs=0.03)


def test_the_bundled_case_ranks_the_controllers_and_reports():
    result = modelkit.run("rail", ["time.steps=48"])
    cost = result.controller_cost.sum("term").to_series()
    assert cost.perfect < min(cost.deterministic, cost.robust) < cost.no_storage
    assert result.objective == pytest.approx(cost.robust)
    assert (
        result.covered.sel(controller="robust")
        > 85
        > result.covered.sel(controller="deterministic")
    )
    level = result.level.drop_sel(controller="no_storage")
    assert level.min() >= 80 - 1e-6 and level.max() <= 320 + 1e-6 and not result.flagged.any()
    assert f"{float(result.savings.sel(controller='robust')):,.2f} EUR" in plots.summary(result)
    assert all(f.data and f.layout.yaxis.title.text for f in plots.figures(result).values())


def test_the_braking_stand_in_has_the_published_features():
    def power(**time):
        axis = make_axis(Time(duration=0.5, timezone="Europe/Berlin", **time))
        return pd.Series(braking_power(Braking(), axis, 0), axis.local)

    year = power(start="2016-01-04", steps=48 * 364)
    assert year.mean() * 24 == pytest.approx(680, rel=0.02)
    night, weekend = year.between_time("01:00", "03:30"), year.index.dayofweek >= 5
    assert night[night.index.dayofweek < 5].max() == 0 < night[night.index.dayofweek >= 5].mean()
    assert year[weekend].mean() < 0.8 * year[~weekend].mean()
    assert power(start="2016-05-02", steps=48).tolist() == year["2016-05-02"].tolist()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("horizon.hours=0.1", "horizon.hours: 0.1 is less than a step"),
        ("horizon.steps=[12,11.7,0.3]", "multiple of 0.5 h"),
        ("horizon.steps=[1,2]", "they cover 3 h"),
        ("budgets.balance=[1,2]", "2 values for a plan of 48 steps"),
        ("storage.end=0.9", "between min_level and max_level"),
        ("noise=1e308", "noise: should be less than"),
        ("time.duration=0.001", "24,000 control steps"),
        ("load=-3", "load: the value -3"),
        ("time.duration=0.7", "steps that divide a day"),
        ("grid.outages=[{start:noon,hours:1}]", "not a date"),
        ("forecast.given={load:{point:5,lower:6}}", "not between lower and upper"),
        ("forecast={method:network,history:3}", "before time.start"),
    ],
)
def test_bad_input_names_its_key(override, message):
    with pytest.raises(InputError, match=message):
        prepare("rail", [override, "time.steps=4"]).load()
