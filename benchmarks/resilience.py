"""The resilience study at full size."""

from benchmarks.common import Row, command


def measure() -> list[Row]:
    run = command("case=resilience")
    return [
        Row(
            "`resilience`: 33 buses, 24 hours, 10 scenarios, 3 outages",
            "0.5% gap in 120 s",
            f"{run.result.gap:.2%} gap in {run.seconds:.0f} s, {run.gigabytes:.2f} GB",
        )
    ]
