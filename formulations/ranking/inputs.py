"""The alternatives to rank, with their value on each criterion."""

import numpy as np
import pandas as pd
import xarray as xr

from formulations.ranking.schema import RankingCase
from formulations.ranking.sweep import read_sweep
from modelkit.context import Context
from modelkit.data.table import Table, open_table
from modelkit.errors import InputError, Problems


def load_alternatives(case: RankingCase, context: Context) -> xr.DataArray:
    """Finite values over `alternative` and `criterion`."""
    return _read_table(case.table, case, context) if case.table else read_sweep(case, context)


def _read_table(spec: Table, case: RankingCase, context: Context) -> xr.DataArray:
    sources = [criterion.source or name for name, criterion in case.criteria.items()]
    cells = open_table(spec, context, "table", sources)
    if cells.text.empty:
        raise InputError(f"{cells.where}: there are no rows to rank.")
    problems, columns = Problems(), []
    for source in sources:
        with problems.collect():
            columns.append(numbers := cells.numbers(source))
            for line in numbers.index[~np.isfinite(numbers)][:10]:
                problems.add(f"{cells.place(line, source)}: a finite number is required.")
    if case.label is None and cells.columns[0] in map(cells.find, sources):
        names = pd.Series(np.arange(1, len(cells.text) + 1).astype(str), cells.text.index)
    else:
        names = cells.labels(case.label or cells.columns[0])
    for line in names.index[names.duplicated() | (names == "")][:10]:
        problems.add(
            f"{cells.place(line, str(names.name))}: each alternative needs a name of its own. "
            "If another column has the names, set label."
        )
    problems.raise_any()
    coords = [("alternative", names.to_numpy(str)), ("criterion", list(case.criteria))]
    return xr.DataArray(np.column_stack(columns), coords)
