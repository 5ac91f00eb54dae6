"""The Padova district on 864 steps with on/off units: time to a proven gap of 1%."""

from benchmarks.common import Row, command


def measure() -> list[Row]:
    rows = []
    for name, minutes in (("a", 2), ("c", 10)):
        run = command(f"case=padova_{name}")
        rows.append(
            Row(
                f"District {name.upper()}, 864 steps with on/off",
                f"1% gap in {minutes} min",
                f"{run.result.attrs['gap']:.2%} in {run.seconds:.0f} s, {run.gigabytes:.1f} GB",
            )
        )
    return rows
