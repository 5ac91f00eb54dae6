import pytest
from pytest import approx

from modelkit import InputError
from modelkit.runner import prepare

GAS = {"name": "g", "source": "gas", "node": "a", "capacity": 1}
TOWN = {"name": "town", "node": "c", "power": 1}
LINE = {"from": "a", "to": "b"}
MAPPED = [
    {"name": n, "latitude": 60, "longitude": x} for n, x in zip("abc", (0, 4, 179), strict=True)
]
LIST = """id,Name,Fueltype,Technology,Country,Capacity,Efficiency,DateIn,DateOut,lat,lon
0,Twin,Natural Gas,CCGT,Italy,400.0,0.5,2005.0,,60.1,0.2
1,Twin,Natural Gas,CCGT,Italy,300.0,,,2030.0,60.1,3.9
2,Gone,Nuclear,Steam Turbine,Italy,800.0,,1978.0,1990.0,60,1
3,Lake,Hydro,Pumped Storage,Italy,1000.0,,1982.0,,60,1
4,Abroad,Lignite,Steam Turbine,Greece,500.0,,,,60,1
"""


@pytest.fixture
def load(three_nodes):
    return lambda *overrides, **keys: prepare(three_nodes(**keys), overrides).load()


def test_sites_with_coordinates_alone_join_the_nearest_node_on_the_globe(load):
    system = load(
        nodes=MAPPED,
        plants=[GAS | {"node": None, "latitude": 61, "longitude": 4}],
        demands=[TOWN | {"node": None, "latitude": 60, "longitude": -179}],
        connections=None,
        losses={"per_km": 0.001},
    )
    assert (system.plant_node.item(), system.demand_node.item()) == ("b", "c")
    assert system.plant_area.item() == "b"
    # A degree is 111.2 km, and half that along the 60th parallel.
    assert system.plant_loss.item() == approx(0.1112, rel=1e-3)
    assert system.demand_loss.item() == approx(0.1112, rel=1e-3)


def test_months_are_the_default_and_a_profile_multiplies_shape_and_trend(load):
    months = "jan feb mar apr may jun jul aug sep oct nov dec"
    shape = [
        {"profile": "p", "period": m, "factor": 2 if m == "feb" else 1} for m in months.split()
    ]
    trend = [{"profile": "p", "year": y, "factor": f} for y, f in [(2033, 2), (2031, 1)]]
    system = load(
        horizon={"first": 2030, "last": 2032},
        periods=None,
        profiles=shape + trend,
        demands=[TOWN | {"profile": "p"}],
    )
    assert system.period_hours.sel(period=["2031-feb", "2032-feb"]).values.tolist() == [672, 696]
    picked = system.demand_power.sel(period=["2030-jan", "2031-feb", "2032-feb"])
    assert picked.values.ravel() == approx([1, 2, 3])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plants": [GAS | {"source": "gaz"}]}, "plants, row .: there is no source 'gaz'. Did"),
        ({"plants": [GAS | {"node": "z"}]}, "there is no node 'z'"),
        ({"plants": [GAS | {"node": None}]}, "give this plant a node"),
        ({"plants": [GAS | {"latitude": 3}]}, "both latitude and longitude"),
        ({"plants": [GAS | {"capacity": -1}]}, "capacity.*greater than or equal to 0"),
        ({"plants": [GAS | {"year": 2031, "last_year": 2030}]}, "last_year is before year"),
        ({"plants": [GAS], "candidates": [GAS]}, "candidates.*name 'g' is given twice"),
        ({"plants": None}, "give plants, candidates or powerplantmatching"),
        ({"demands": []}, "demands: the table has no rows"),
        ({"candidates": [GAS | {"source": "coal", "capacity": None}]}, "needs a capacity"),
        ({"connections": [LINE | {"to": "a"}]}, "the same node"),
        ({"connections": [LINE | {"kind": "demand"}]}, "there is no demand 'b'"),
        ({"connections": [LINE | {"fixed_cost": 1}]}, "costs per MW need a capacity"),
        ({"connections": [LINE | {"kind": "plant", "from": "gas"}]}, "leave its node empty"),
        ({"nodes": MAPPED, "losses": {"per_km": 0.01}}, "all is lost"),
        ({"areas": [{"name": "x", "within": "y"}, {"name": "y", "within": "x"}]}, "within itself"),
        ({"areas": [{"name": "all"}]}, "kept for the whole system"),
        ({"renewable_shares": [{"area": "z", "share": 0.5}]}, "there is no area 'z'"),
        ({"renewable_shares": [{"share": 50}]}, "less than or equal to 1"),
        ({"carbon_prices": [{"price": 1}, {"year": 2030, "price": 2}]}, "2030 is given twice"),
        ({"periods": [{"name": "h", "hours": 1, "year": 2029}]}, "none in 2030"),
        ({"periods": [{"name": "h", "hours": 1}] * 2}, "given twice"),
        ({"demands": [TOWN | {"profile": "p"}]}, "there is no profile 'p'"),
        (
            {
                "demands": [TOWN | {"profile": "p"}],
                "profiles": [{"profile": "p", "period": "x", "factor": 1}],
            },
            "no factor for the period 2030-h",
        ),
        (
            {"plants": [GAS | {"profile": "p"}], "profiles": [{"profile": "p", "factor": 2}]},
            "times its profile exceeds 1",
        ),
    ],
)
def test_bad_tables_are_refused_by_name(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(**keys)


def test_a_plant_past_its_lifetime_is_noted(three_nodes):
    job = prepare(three_nodes(more=[GAS | {"year": 1970, "lifetime": 40}]))
    job.load()
    assert any("existing plants (1 MW, such as g) cannot run" in n for n in job.context.notes)


def test_a_powerplantmatching_list_replaces_the_plants(load, tmp_path):
    (tmp_path / "list.csv").write_text(LIST)
    keys = {
        "nodes": MAPPED,
        "horizon": {"first": 2030, "last": 2031},
        "sources": [
            {"name": "gas", "efficiency": 0.4, "emissions": 0.2, "fuel_types": "Oil|Natural Gas"}
        ],
    }
    file = "powerplantmatching.file=list.csv"
    system = load(file, "powerplantmatching.country=italy", **keys)
    assert system.plant.values.tolist() == ["Twin", "Twin #2"]
    assert system.plant_node.values.tolist() == ["a", "b"]
    assert system.plant_existing.values.tolist() == [[400, 400], [300, 0]]
    assert system.plant_emissions.values == approx([0.4, 0.5])
    with pytest.raises(InputError, match=r"country: name one .* Greece, Italy"):
        load(file, **keys)
    with pytest.raises(InputError, match="no source has the fuel type 'Lignite'"):
        load(file, "powerplantmatching.country=Greece", **keys)
