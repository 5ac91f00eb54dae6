import numpy as np

from formulations.tunnel.validation import scenario_variables
from modelkit.runner import prepare


def test_scenarios_from_three_real_years_resemble_a_year_left_out(real_data):
    years = [real_data(f"weather/valencia_pvgis/PVGIS{year}.csv") for year in range(2016, 2020)]
    prices = real_data("prices/italy/MGP_SICI_market__2015-01-01__2019-08-31.csv")
    site = prepare(
        "tunnel_1",
        [
            "time.timezone=Europe/Madrid",
            f"weather.file=[{','.join(map(str, years))}]",
            f"grid.sell={{file:{prices},column:TARG__MGP_SICI,unit:EUR/MWh}}",
            "scenarios={train:[2016,2018],holdout:2019}",
        ],
    ).load()
    assert [len(site.days[name]) for name in ("irradiance", "price")] == [3 * 365] * 2
    found = scenario_variables(site)
    for name, dim in (("monthly_mean", "month"), ("autocorrelation", "lag")):
        error = abs(found[name] - found[name].sel(source="holdout")).mean(dim)
        error = error.sel(quantity="irradiance")
        assert error.sel(source="analogue") < 0.8 * error.sel(source="markov")
    means = found.series_mean
    np.testing.assert_allclose(means.sel(source="analogue"), means.sel(source="history"), rtol=0.03)
