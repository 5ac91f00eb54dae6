"""A result or a sweep in words and figures, by its study's `plots` module where there is one."""

import importlib
import os
import runpy
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import plotly.graph_objects as go
import xarray as xr

from modelkit.errors import InputError
from modelkit.formulation import bundled_formulations
from modelkit.reporting import business, general, sweep_plots
from modelkit.reporting.charts import cost_steps
from modelkit.reporting.input_series import input_figures
from modelkit.reporting.style import styled
from modelkit.reporting.sweep_table import is_sweep
from modelkit.results.input_series import without_input_series
from modelkit.results.netcdf import open_result
from modelkit.results.sweep import open_sweep

File = str | os.PathLike[str]
#: A result, a sweep, or the path of either.
Source = xr.Dataset | File


class ReportWarning(UserWarning):
    """A study could not present a result, so the general report stands in."""


def opened(source: Source) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return source
    path = Path(source).expanduser()
    return open_sweep(path) if os.path.isdir(path) else open_result(path)


def summary(source: Source, plots: File | None = None) -> str:
    """The decision of a result or a sweep, in a few plain sentences."""
    return str(_told("summary", opened(source), plots))


def figures(source: Source, plots: File | None = None) -> dict[str, go.Figure]:
    """The report's plotly figures, by title. `plots` is a Python file that draws your own."""
    result = opened(source)
    found = dict(_told("figures", result, plots))
    if has_costs(result) and "Costs" not in found and (result.cost != 0).sum() > 1:
        found["Costs"] = cost_steps(result.cost)
    return styled(
        found if is_sweep(result) else business.figures(result) | found | input_figures(result)
    )


def has_costs(result: xr.Dataset) -> bool:
    return "cost" in result and result["cost"].dims == ("term",)


def _told(part: str, result: xr.Dataset, plots: File | None) -> Any:
    if plots is not None and (own := getattr(_own_plots(Path(plots).expanduser()), part, None)):
        return own(result)
    result = without_input_series(result)
    if is_sweep(result):
        return getattr(sweep_plots, part)(result)
    fallback: Callable[[xr.Dataset], Any] = getattr(general, part)
    tell = getattr(_study_plots(result), part, fallback)
    try:
        return tell(result)
    except (AttributeError, LookupError, ValueError, TypeError) as error:
        # Such as a result that was cut down in xarray.
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        message = f"The study's {part} cannot be made from this result ({cause})."
        warnings.warn(f"{message} A general version stands in.", ReportWarning, stacklevel=3)
        return fallback(result)


def _study_plots(result: xr.Dataset) -> Any:
    """Only bundled code: a result may come from anybody, and name any module."""
    study = bundled_formulations().get(str(result.attrs.get("formulation")))
    name = f"{study.rpartition('.')[0]}.plots" if study else None
    return importlib.import_module(name) if name and find_spec(name) else general


def _own_plots(path: Path) -> SimpleNamespace:
    if path.suffix != ".py" or not os.path.isfile(path):
        raise InputError(f"plots: {path} is not a Python file.")
    names = runpy.run_path(str(path))
    if not {"summary", "figures"} & set(names):
        raise InputError(f"plots: {path} defines neither summary(result) nor figures(result).")
    return SimpleNamespace(**names)
