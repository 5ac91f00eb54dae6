import pytest

import modelkit

#: One hour in one year, undiscounted: gas at c costs 100, and the town at c draws 10 MW.
THREE_NODES = {
    "formulation": "expansion",
    "solver": {"gap": 0},
    "horizon": {"first": 2030, "last": 2030},
    "periods": [{"name": "h", "hours": 1}],
    "finance": {"discount_rate": 0, "investment": "upfront"},
    "sources": [
        {"name": "gas", "variable_cost": 100},
        {"name": "wind", "variable_cost": 10, "renewable": True},
        {"name": "coal", "variable_cost": 20, "base_load": True},
    ],
    "nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],
    "connections": [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}],
    "demands": [{"name": "town", "node": "c", "power": 10}],
    "plants": [{"name": "gas", "source": "gas", "node": "c", "capacity": 100}],
}


@pytest.fixture
def three_nodes(write_case):
    """The file of the case above. Keys replace its own, and `more` adds existing plants."""

    def write(more=(), **keys):
        keys = THREE_NODES | keys
        return write_case(**keys | {"plants": [*keys["plants"], *more]} if more else keys)

    return write


@pytest.fixture
def plan(three_nodes):
    return lambda *overrides, **keys: modelkit.run(three_nodes(**keys), list(overrides))
