"""The whole history of the premium, as some of the windows of a real-time run saw it."""

import numpy as np
import pandas as pd

from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace
from atsmjax.core.prepared import Prepared
from atsmjax.data.panel import Panel, rows, window_to
from atsmjax.results.programs import FitPrograms
from atsmjax.results.records import RealTimeRecord
from atsmjax.runtime.hardware import on_host
from atsmjax.runtime.padding import padded_length

_VINTAGES = 5


@on_host()
def premium_vintages(model: Model, panel: Panel, record: RealTimeRecord, benchmark: str) -> pd.DataFrame:
    """Give premia by `vintage` and date, for evenly spaced windows among those that converged, the last included.

    Each uses that window's estimates, and the states smoothed over all dates up to its end.
    """
    converged = np.flatnonzero(record.by_window["converged"])
    if len(converged) < 2:
        return pd.DataFrame()
    chosen = converged[np.unique(np.linspace(0, len(converged) - 1, _VINTAGES).round().astype(int))]
    tables = {panel.dates[record.ends[i]]: _premia(model, panel, record, i, benchmark) for i in chosen}
    return pd.concat(tables, names=["vintage"]).reindex(columns=list(panel.labels))


def _premia(model: Model, panel: Panel, record: RealTimeRecord, window: int, benchmark: str) -> pd.DataFrame:
    end = record.ends[window]
    sample = model.preprocess(window_to(panel, end, record.window))
    known = sample
    if record.window is not None:
        known = model.preprocess(window_to(rows(panel, 0, end + 1).only(np.isin(panel.labels, sample.labels)), end))
    length = padded_length(len(panel.estimation_sample.dates))
    prepared = Prepared(model, known, model.constants(sample.estimation_sample), length)
    space = ParameterSpace(model.parameters(prepared.data))
    estimates = pd.Series(record.by_window["params"][window], record.parameter_names)
    params = space.assemble(estimates[space.names].to_numpy())
    programs = FitPrograms(prepared)
    curves = programs.pricing(params, programs.filtering(record.method, params)["by_date"]["smoothed_mean"])
    premia = curves["fitted"] - curves[benchmark]
    return known.labelled(np.where(known.has_data[:, None], premia[: len(known.dates)], np.nan), known.dates)
