import numpy as np
import pytest

import modelkit
from formulations.community import plots

#: Table 7, hours 9 to 11.
CHARGES = {
    "A": (1.06, 1.82, 1.11),
    "BEI": (1.46, 2.51, 1.53),
    "CHJ": (1.20, 2.05, 1.25),
    "DG": (0.80, 1.37, 0.83),
    "F": (0.93, 1.59, 0.97),
}


@pytest.fixture(scope="module")
def day():
    return modelkit.run("community")


def test_every_battery_charges_as_in_table_7(day):
    for members, published in CHARGES.items():
        for member in members:
            expected = np.pad(published, (8, 13))
            assert day.scheduled_charge.sel(member=member).values == pytest.approx(
                expected, abs=0.006
            )


def test_the_sixteen_hours_of_table_5_offer_flexibility(day):
    hours = 1 + np.flatnonzero(day.offer.sum("member"))
    assert hours.tolist() == [*range(1, 9), *range(17, 25)]
    assert day.offer.sel(member="A").max() == pytest.approx(2.8 / 16)


def test_table_2_nets_to_less_than_the_quoted_totals(day):
    net = (day.baseline - day.scheduled_charge + day.scheduled_discharge).sum("member")
    assert -net.clip(max=0).sum() == pytest.approx(185.41)
    assert net.clip(min=0).sum() == pytest.approx(193.64)


def test_the_three_months_are_ordered_as_in_table_8():
    a, b, c = (modelkit.run(f"community_{name}").energy.to_series() for name in "abc")
    for flow in ("scheduled_charge", "scheduled_discharge"):
        assert a[flow] < b[flow] < c[flow]
    for flow in ("offer", "flexibility"):
        assert b[flow] < a[flow] < c[flow]


def test_the_report_shows_the_bills(day):
    assert f"add up to {float(day.bill.sum()):.2f} EUR" in plots.summary(day)
    figures = plots.figures(day)
    assert list(figures["Each member's bill"].data[0].y) == day.bill.values.tolist()
    assert str(figures["Imbalance"].data[0].x[1]).startswith("2018-03-01T00:10")
