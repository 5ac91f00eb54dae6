import os
import subprocess
import sys

SOURCE = """
from modelkit.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_kernels_are_cached_when_the_package_cannot_be_written_to(tmp_path):
    (tmp_path / "loop.py").write_text(SOURCE)
    (tmp_path / "__pycache__").touch()  # A file in the folder's place stops even an administrator.

    def run(home):
        places = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        places["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        line = [sys.executable, tmp_path / "loop.py"]
        return subprocess.check_output(line, env=os.environ | places, text=True).split()

    assert [run(tmp_path / "home"), run(tmp_path / "home")] == [["42", "0"], ["42", "1"]]
    assert run(tmp_path / "__pycache__") == ["42", "0"]
