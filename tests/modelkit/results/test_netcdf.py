import pytest
import xarray as xr

from modelkit import InputError, open_result
from modelkit.results.netcdf import write_result


def result(value, version=1):
    return xr.Dataset({"x": value}, attrs={"format_version": version})


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        (OSError(28, "No space left on device"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_earlier_result(tmp_path, monkeypatch, fault, seen):
    path = tmp_path / "plan.nc"
    write_result(result(1), path)

    def half_write(self, target, **options):
        target.write_bytes(b"\x89HDF")
        raise fault

    monkeypatch.setattr(xr.Dataset, "to_netcdf", half_write)
    with pytest.raises(seen):
        write_result(result(2), path)
    assert open_result(path).x == 1
    assert list(tmp_path.iterdir()) == [path]


def test_an_open_result_can_be_replaced(tmp_path):
    write_result(result(1), tmp_path / "plan.nc")
    first = open_result(tmp_path / "plan.nc")
    write_result(result(2), tmp_path / "plan.nc")
    assert (first.x, open_result(tmp_path / "plan.nc").x) == (1, 2)


def test_other_files_are_refused_by_name(tmp_path):
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc")
    write_result(result(1, version=99), tmp_path / "future.nc")
    causes = {
        "text": "not a NetCDF",
        "foreign": "not a modelkit",
        "future": "newer",
        "none": "no such",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.nc.*{cause}"):
            open_result(tmp_path / f"{name}.nc")
