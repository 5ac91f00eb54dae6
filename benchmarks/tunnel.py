"""The three stages of the tunnel study, over 20 years of hours."""

import os
import tempfile
from unittest.mock import patch

from benchmarks.common import Row, Run, command


def _words(run: Run) -> str:
    return f"{run.seconds:.0f} s, {run.gigabytes:.2f} GB"


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        first, again = command("case=tunnel_1"), command("case=tunnel_1")
        rows = [
            Row("`tunnel_1`, first run (compiles its kernels)", "20 s", _words(first)),
            Row("`tunnel_1`, later runs", "20 s", _words(again)),
            Row("`tunnel_2`, later runs", "20 s", _words(command("case=tunnel_2"))),
        ]
        for case in ("tunnel_1", "tunnel_2"):
            run = command(f"case={case}", "scenarios.count=2000")
            rows.append(Row(f"`{case}`, 2,000 scenarios", "120 s, 2 GB", _words(run)))
        return [*rows, _memory_growth()]


def _memory_growth() -> Row:
    """Over a short project, which keeps ten times the scenarios affordable."""
    runs = (
        command("case=tunnel_1", f"scenarios.count={count}", "finance.years=2")
        for count in (2000, 20_000)
    )
    memory = " and ".join(f"{run.gigabytes:.2f} GB" for run in runs)
    return Row("`tunnel_1` over 2 years, 2,000 and 20,000 scenarios", "flat memory", memory)
