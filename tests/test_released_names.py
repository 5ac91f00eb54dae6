"""A program written against the first release: every Python name and import path in its docs.

Add to it, and change none of its imports or calls. Arguments are named, since their names are
public too.
"""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import modelkit
from formulations.control.controller import Controller
from modelkit.uncertainty import ambiguity
from modelkit.uncertainty.generators import Sampling, fit_generator
from modelkit.uncertainty.intervals import Band, Forecaster, Method
from modelkit.uncertainty.sets import Box, Budgeted, CorrelatedBudgeted

HEATER = """
import xarray as xr

from modelkit.data.axis import Time
from modelkit.data.series import Series, infer_axis, resolve_series
from modelkit.schema import Case as BaseCase
from modelkit.schema import key
from modelkit.solve.modelling import add_cost, new_model, total_cost


class Case(BaseCase):
    time: Time = key(Time(), "The steps.")
    price: Series = key(doc="Electricity price.", unit="EUR/kWh")
    power: float = key(2.0, "The heater's rating.", "kW", gt=0)
    energy: float = key(3.0, "Heat needed over all steps.", "kWh", ge=0)


def load(case, context) -> xr.Dataset:
    axis = infer_axis(case.time, case, context, weather=None)
    price = resolve_series(case.price, axis, context, "price", unit="EUR/kWh")
    return axis.dataset().assign(price=price)


def build(case, data):
    model = new_model(data.timezone)
    power = model.add_variables(0, case.power, coords=[data.indexes["time"]], name="power")
    model.add_constraints((data.duration * power).sum() >= case.energy, name="heat_needed")
    add_cost(model, "electricity", data.duration * data.price * power)
    model.add_objective(total_cost(model))
    return model
"""

OWN_PROCEDURE = """
import xarray as xr

import modelkit
from modelkit.data import series, table, weather
from modelkit.results.assemble import described, outcome
from modelkit.schema import Case as BaseCase
from modelkit.schema import Schema, key
from modelkit.solve.modelling import add_cost, new_model, total_cost
from modelkit.solve.once import solve_model


class Offer(Schema):
    name: str = key(doc="The seller.")
    price: float = key(doc="Its price.", unit="EUR/kWh")


class Case(BaseCase):
    offers: table.Table = key(doc="What can be bought.")
    meter: series.Series = key(doc="The past load.", unit="kW")
    site: weather.Weather = key(doc="The weather.")


def load(case, context):
    offers = table.load_table(spec=case.offers, row_schema=Offer, context=context, key="offers")
    cells = table.open_table(spec=case.offers, context=context, key="offers")
    if offers.price.min() < 0:
        raise modelkit.InputError("offers: a price is negative.")
    past = series.series_history(spec=case.meter, context=context, where="meter", unit="kW")
    sky = weather.load_weather(spec=case.site, context=context)
    context.note(f"{list(cells.columns)} in {context.path(name='offers.csv', key='offers').name}")
    return float(offers.price.min()), float(past.max()), sky.sizes["time"]


def build(case, inputs):
    price, need, _ = inputs
    model = new_model(timezone="UTC")
    bought = model.add_variables(0, name="bought")
    model.add_constraints(bought >= need, name="need")
    add_cost(model=model, term="purchases", cost=price * bought)
    return model


def finish(case, inputs, model):
    model.add_objective(total_cost(model=model), overwrite=True)
    return model


def solve(case, inputs, context):
    model = build(case, inputs)
    context.extend(model=model)
    with context.progress(task="Solving", total=1) as advance:
        solution = solve_model(model=finish(case, inputs, model), context=context)
        advance(1)
    variables = {
        "bought": described(values=solution.value("bought"), units="kW", long_name="Bought"),
        "price": described(solution.dual(name="need"), "EUR/kW", "Price"),
        "hours": described(inputs[2], "h", "Hours of weather"),
    }
    return xr.Dataset(variables, attrs=outcome(solution=solution))
"""

PLOTS = """
import plotly.graph_objects as go


def summary(result):
    return f"Use {result.power.max().item():.0f} kW."


def figures(result):
    return {"Power": go.Figure(go.Bar(y=result.power.values))}
"""

METER = "Data;Potenza (kW)\n" + "".join(f"13.01.2023 0{h}:00;{h + 1},5\n" for h in range(4))


@pytest.fixture
def heater(tmp_path):
    (tmp_path / "heater.py").write_text(HEATER)
    (tmp_path / "heater.yaml").write_text("formulation: heater.py\nprice: [0.30, 0.10, 0.20]\n")
    return tmp_path / "heater.yaml"


def test_running_and_reporting(heater, tmp_path):
    modelkit.run(case=heater, overrides=["energy=5", f"output='{tmp_path / 'plan.nc'}'"])
    result = modelkit.open_result(path=tmp_path / "plan.nc")
    assert result.objective == approx(0.3 + 2 * 0.1 + 2 * 0.2)
    assert result.dual_heat_needed == approx(0.3)
    assert isinstance(modelkit.build(case=heater, overrides=["energy=1"]), linopy.Model)

    (tmp_path / "plots.py").write_text(PLOTS)
    assert modelkit.summary(source=result)
    assert "Power" in modelkit.figures(source=result, plots=str(tmp_path / "plots.py"))
    modelkit.report(source=result, output=tmp_path / "plan.html")
    modelkit.export(source=result, path=tmp_path / "plan.xlsx")
    modelkit.export(result, tmp_path / "tables")
    assert "<html" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None)
    assert list((tmp_path / "tables").glob("*.csv"))


def test_errors(heater, tmp_path):
    with pytest.raises(modelkit.InputError):
        modelkit.run(heater, ["power=-1"])
    with pytest.raises(modelkit.InputError):
        modelkit.open_sweep(folder=tmp_path / "absent")
    with pytest.raises(modelkit.SolveError) as caught:
        modelkit.run(heater, ["energy=7"])
    assert caught.value.status == "infeasible"


def test_break_even(heater):
    result = modelkit.break_even(
        case=heater,
        key="energy",
        low=2.5,
        high=3.5,
        variable="objective",
        target=0.4,
        tolerance=0.1,
    )
    assert result.break_even.item() == approx(3, abs=0.1)
    assert "break_even_bracket" in result.variables and "break_even_trials" in result.variables


def test_reading(tmp_path):
    (tmp_path / "meter.csv").write_text(METER)
    data = modelkit.read(path=tmp_path / "meter.csv", timezone="Europe/Rome", decimal="comma")
    assert {name: data[name].values.tolist() for name in data} == {
        "Potenza (kW)": [1.5, 2.5, 3.5, 4.5]
    }
    assert data.indexes["time"][0] == pd.Timestamp("2023-01-12 23:00")
    assert data.attrs["timezone"] == "Europe/Rome"


def test_a_procedure_of_ones_own(tmp_path, write_case):
    (tmp_path / "own.py").write_text(OWN_PROCEDURE)
    (tmp_path / "meter.csv").write_text(METER)
    (tmp_path / "offers.csv").write_text("name,price\nnear,0.3\nfar,0.2\n")
    case = write_case(
        formulation="own.py",
        offers="offers.csv",
        meter="meter.csv",
        site={"file": "pvlib:723170TYA.CSV"},
        costs={"levy": "0.1 * bought"},
    )
    result = modelkit.run(case)
    assert [result.bought, result.price, result.hours] == approx([4.5, 0.3, 8760])
    assert result.objective == approx(4.5 * 0.3)
    assert "['name', 'price'] in offers.csv" in result.notes


def test_the_live_controller():
    controller = Controller.from_case(case="rail", overrides=[])
    assert controller.reach == 48
    order = controller.step(
        level=180, load=(35, 40, 46), generation=25, buy=[0.1] * 24 + [0.2] * 24
    )
    assert order.grid_power == approx(46 - 25 + order.storage_power)
    assert (order.flags, order.islanded) == ((), False)
    assert [order.shed, order.curtailed] == approx([0, 0])
    assert order.cost > 0 and order.seconds > 0
    assert "level" in controller.plan


def test_the_live_forecaster():
    time = pd.date_range("2023-01-01", periods=24 * 30, freq="h")
    noise = np.random.default_rng(0).normal(size=len(time))
    history = pd.Series(400 + 50 * np.sin(2 * np.pi * time.hour.values / 24) + noise, time)
    forecaster = Forecaster(history=history, horizon=3, coverage=0.9, method=Method(), seed=0)
    forecaster.observe(400.0)
    band = forecaster.predict()
    lower, point, upper = band
    assert isinstance(band, Band) and (lower <= point).all() and (point <= upper).all()
    assert point == approx(history.values[1:4], abs=20)


def test_uncertainty_sets():
    exposure = np.array([1.0, 4.0, 2.0])
    assert Box(size=1).protection(exposure) == approx(7)
    assert Budgeted(budget=2).protection(exposure) == approx(6)
    assert CorrelatedBudgeted(budget=1, correlation=np.eye(3)).protection(exposure) == approx(4)

    model, time = linopy.Model(), pd.RangeIndex(3, name="time")
    flow = model.add_variables(1, 1, coords=[time], name="flow")
    deviation = xr.DataArray(exposure, [time])
    model.add_objective(Budgeted(2).add_protection(model, deviation * flow, "time", "price"))
    model.solve("highs", io_api="direct", output_flag=False)
    assert model.objective.value == approx(6)


def test_ambiguity_sets():
    nominal, cost = np.array([0.5, 0.5]), np.array([0.0, 10.0])
    features = cost[:, None]
    assert ambiguity.DistanceSet(nominal=nominal, radius=0.4).expectation(cost) == approx(7)
    moment = ambiguity.MomentSet(nominal=nominal, radius=0.16, features=features)
    assert moment.worst(cost) == approx([0.3, 0.7], abs=1e-3)
    spec = ambiguity.Ambiguity(set="distance", radius=2)
    widest = ambiguity.ambiguity_set(spec=spec, nominal=nominal, features=features)
    assert isinstance(widest, ambiguity.AmbiguitySet) and widest.expectation(cost) == approx(10)


def test_scenario_generators():
    time = pd.date_range("2023-01-01", periods=8760, freq="h")
    history = pd.DataFrame({"wind": np.random.default_rng(0).random(8760)}, time)
    generator = fit_generator(spec=Sampling(), history=history, utc_offset=0, solar=())
    drawn = generator.draw(seed=0, number=0, years=2)["wind"]
    assert drawn.shape == (2, 8760) and np.isin(drawn, history.wind).all()
