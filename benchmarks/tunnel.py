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
            Row("tunnel_1, first run (compiles its kernels)", "under 20 s", _words(first)),
            Row("tunnel_1, later runs", "under 20 s", _words(again)),
            Row("tunnel_2, later runs", "under 20 s", _words(command("case=tunnel_2"))),
        ]
        for case, count, target in (
            ("tunnel_1", 2000, "120 s, 2 GB"),
            ("tunnel_2", 2000, "120 s, 2 GB"),
            ("tunnel_1", 20_000, "memory as at 2,000"),
        ):
            run = command(f"case={case}", f"scenarios.count={count}")
            rows.append(Row(f"{case}, {count:,} scenarios", target, _words(run)))
    return rows
