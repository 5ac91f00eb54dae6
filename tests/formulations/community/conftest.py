import pytest

import modelkit


@pytest.fixture
def community(write_case, tmp_path):
    """Run a case. A series given as `{member: values}` becomes an hourly file."""

    def as_file(name, columns):
        if not isinstance(columns, dict) or not all(map(str.isupper, columns)):
            return columns
        rows = (
            f"2024-01-{1 + hour // 24:02} {hour % 24:02}:00," + ",".join(f"{v:f}" for v in row)
            for hour, row in enumerate(zip(*columns.values(), strict=True))
        )
        (tmp_path / f"{name}.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))
        return {"file": f"{name}.csv", "column": "MEMBER", "timezone": "UTC"}

    def run(*overrides, **keys):
        keys = {"prices": {"buy": 0.3}, "forecast": {"days": 0}, "solver": {"gap": 0}} | keys
        keys |= {name: as_file(name, keys[name]) for name in ("load", "pv") if name in keys}
        return modelkit.run(write_case(formulation="community", **keys), list(overrides))

    return run
