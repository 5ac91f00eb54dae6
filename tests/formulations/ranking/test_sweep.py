import json
import shutil

import pytest
import yaml

import modelkit
from modelkit.results.netcdf import write_result

#: Three one-hour steps. With 20 kW of PV, the first curtails, the second exports, and the third
#: is met by cogeneration at its limit and by imports.
TOWN = {
    "formulation": "system",
    "time": {"weight": 1},
    "finance": {"discount_rate": 0, "years": 1},
    "demands": {"homes": {"power": [10, 8, 12]}, "heating": {"carrier": "heat", "power": 6}},
    "generators": {
        "pv": {"availability": "sun.csv", "min": 20, "max": "${.min}", "capex": 0.5, "module": 5}
    },
    "converters": {
        "chp": {
            "input": "biomass",
            "outputs": {"electricity": 0.4, "heat": {"efficiency": 0.4, "min_recovered": 0}},
            "existing": 10,
        },
        "heat_pump": {"input": "electricity", "outputs": {"heat": 2}},
    },
    "grids": {
        "grid": {"buy": 1, "sell": 0.1, "export_limit": 4, "primary_energy": 2},
        "wood": {"carrier": "biomass", "buy": 0.3, "primary_energy": 1},
    },
}
SUN = "time,sun\n2023-06-01 12:00,1\n2023-06-01 13:00,0.6\n2023-06-01 14:00,0.1\n"


def write_job(folder, case, swept):
    result = modelkit.run(case, [f"{key}={value}" for key, value in swept.items()])
    write_result(result.assign_attrs(swept=json.dumps(swept)), folder / "result.nc")


@pytest.fixture(scope="module")
def swept_town(tmp_path_factory):
    home = tmp_path_factory.mktemp("town")
    (home / "town.yaml").write_text(yaml.safe_dump(TOWN))
    (home / "sun.csv").write_text(SUN)
    for job, size in enumerate((0, 20)):
        write_job(home / "runs" / str(job), home / "town.yaml", {"generators.pv.min": size})
    (home / "runs" / "failed").mkdir()
    return home


@pytest.fixture
def rank(swept_town, write_case, tmp_path):
    shutil.copytree(swept_town, tmp_path, dirs_exist_ok=True)

    def run(criteria, **keys):
        keys = {"formulation": "ranking", "sweep": "runs", "criteria": criteria} | keys
        return modelkit.run(write_case(**keys))

    return run


def test_the_eight_indicators_match_a_hand_calculation(swept_town, monkeypatch):
    """With the heat pump, demand is 13, 11 and 13. PV could give 20, 12 and 2, and gives 17, 12
    and 2. In the last step cogeneration burns 10 for 4 of electricity and 4 of heat. One more kW
    of PV costs 0.5, exports 0.6 at 0.1, and saves 0.1 of imports at 1, which is 0.2 of fuel."""
    monkeypatch.chdir(swept_town)
    result = modelkit.run("ranking", ["sweep=runs"])
    values = result.value.sel(alternative="pv.min=20").to_series().to_dict()
    assert values == pytest.approx(
        {
            "RC": 4 / (37 - 31),
            "FF": 6 / 17,
            "BSE": 0.8,
            "MCF": (7 + 1) / 11,
            "MEE": (0.5 - 0.06 - 0.1) / 0.5,
            "CF": 3 / 34,
            "MPES": 0.2 / 1.7,
            "ME": 0.6 / 0.2,
        }
    )
    without_pv = result.value.sel(alternative="pv.min=0")
    assert without_pv.sel(criterion=["MPES", "CF", "ME"]).values == pytest.approx([2, 0, 0])


def test_any_number_of_a_result_is_a_criterion(rank, tmp_path):
    size = {"goal": "min", "source": "capacity", "select": {"component": "pv"}}
    criteria = {"objective": "min", "primary_energy": "min", "size": size}
    result = rank(criteria | {"generators.pv.min": "max"}, output="ranked.nc").sortby("job")
    job = modelkit.open_result(tmp_path / "runs" / "1" / "result.nc")
    expected = [job.objective, float(job.primary_energy), 20, 20]
    assert result.value.values[1] == pytest.approx(expected)
    assert result["swept_generators.pv.min"].values.tolist() == [0, 20]
    assert "not ranked: failed" in result.notes
    assert "runs/1/result.nc" in result.input_hashes


def test_a_sweep_of_another_study_is_ranked(rank, tmp_path):
    for job, scale in enumerate((0.5, 1)):
        write_job(tmp_path / "homes" / str(job), "community", {"batteries.scale": scale})
    assert rank({"self_consumption": "max"}, sweep="homes").best == "batteries.scale=1"
    with pytest.raises(modelkit.InputError, match="need results of system, not of community"):
        rank({"CF": "min"}, sweep="homes")


def test_the_marginal_run_refuses_inputs_that_changed(rank, tmp_path):
    (tmp_path / "sun.csv").write_text(SUN.replace("0.6", "0.7"))
    with pytest.raises(modelkit.InputError, match=r"needs sun\.csv as it was"):
        rank({"MEE": "min"})


@pytest.mark.parametrize(
    ("criteria", "keys", "message"),
    [
        ({"anual_cost": "min"}, {}, "Did you mean 'annual_cost'"),
        ({"capacity": "min"}, {}, "runs over component: pick a label"),
        ({"capacity": {"goal": "min", "select": {"component": "pvv"}}}, {}, "Did you mean 'pv'"),
        ({"capacity": {"goal": "min", "select": {"component": "heat_pump"}}}, {}, "is nan"),
        ({"CF": "min"}, {"indicators": {"renewables": ["wind"]}}, "renewables: 'wind'"),
        ({"BSE": "max"}, {"indicators": {"transport": ["chp"]}}, "no converter takes"),
        ({"CF": "min"}, {"sweep": ""}, "sweep: "),
        ({"CF": "min"}, {"sweep": "nowhere"}, "there is no folder"),
        ({"CF": "min"}, {"sweep": "runs/failed"}, "has no finished job"),
    ],
)
def test_bad_input_is_named(rank, criteria, keys, message):
    with pytest.raises(modelkit.InputError, match=message):
        rank(criteria, **keys)
