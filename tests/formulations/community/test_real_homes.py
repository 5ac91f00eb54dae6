"""The 17 homes of the CityLearn Challenge 2022, with the PV and batteries that it gives them."""

import json

import pandas as pd
import pytest


@pytest.fixture
def homes(real_data, community):
    folder = real_data("households/citylearn2022")
    buildings = json.loads((folder / "schema.json").read_text())["buildings"]
    members = [
        {"name": name, "pv": building["pv"]["attributes"]["nominal_power"]}
        | {"battery": 6.4, "power": 5, "efficiency": 0.9**0.5}
        for name, building in buildings.items()
    ]
    clock = {"start": "2016-07-31 23:00", "step": 1}
    meters = {"file": str(folder / "MEMBER.csv"), **clock}
    tariff = {"file": str(folder / "pricing.csv"), "column": "electricity_pricing", **clock}

    def run(*overrides):
        return community(
            *overrides,
            members=members,
            time={"start": "2016-08-01"},
            load=meters | {"column": "non_shiftable_load"},
            pv=meters | {"column": "solar_generation", "unit": "W/kW"},
            forecast={"days": 7},
            requests={"share": 0.38},
            prices={"buy": tariff, "sell": 0.05, "flexibility": 0.15, "imbalance": 0.05},
        )

    return run


def test_the_real_homes_keep_their_energy_and_gain_from_the_optimum(homes, real_data):
    result = homes("time.days=10", "dispatch=optimal")
    metered = pd.read_csv(real_data("households/citylearn2022/Building_4.csv"))[1:241]
    energy = result.member_energy.sel(member="Building_4").to_series()
    assert result.sizes["member"] == 17
    assert energy["consumption"] == pytest.approx(metered.non_shiftable_load.sum())
    assert energy["generation"] == pytest.approx(5 * metered.solar_generation.sum() / 1000)
    assert result.gain > 0
    assert 0 < result.rule_imbalance_removed < 1
