import pytest

import modelkit


@pytest.fixture
def algebra(write_case):
    """Run a model written in the case. By default it minimises the sum of `x`."""

    def run(*overrides, **keys):
        defaults = {
            "formulation": "algebra",
            "solver": {"gap": 0},
            "sets": {"site": ["north", "south"], "hour": {"range": [1, 3]}},
            "variables": {"x": {"dims": ["site", "hour"], "lower": 0}},
            "objective": {"minimize": "sum(x)"},
        }
        return modelkit.run(write_case(**defaults | keys), list(overrides))

    return run
