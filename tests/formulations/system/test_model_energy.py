from pytest import approx

import modelkit
from benchmarks.model_energy import write_case


def test_pypsas_model_energy_example(real_data, tmp_path):
    result = modelkit.run(write_case(real_data("benchmarks/pypsa/model-energy"), tmp_path))
    assert result.objective == approx(8_078_135_675.45, rel=1e-6)
    # At an LP's optimum, prices pay for everything: the load's bill is the cost, less any rent.
    price = result.price.sel(carrier="electricity").squeeze()
    bill = (price * result["load"].squeeze() * result.duration * result.weight).sum()
    assert bill.item() == approx(result.objective, rel=1e-6)
