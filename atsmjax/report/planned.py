"""The files that a result will have, before it is estimated."""

from typing import Any

import jax
import numpy as np

from atsmjax.core.model import Model, spec_of
from atsmjax.data.panel import Panel
from atsmjax.estimation.problem import Problem, Setup, resolve_model_and_panel
from atsmjax.report.folders import Folder
from atsmjax.runtime.hardware import on_host

_FROM_CURVES = ("term_premium", "expected_rates", "volatilities")


def require_free_for_result(folder: Folder, model: Model, panel: Panel, estimator: str, bands: bool) -> None:
    """Refuse if the result could not be written. The model is asked only as much as the folder's files make needful."""
    tables = []
    if users := folder.obstacles("result", [path.name for path in folder.path.glob("*.csv")]):
        asks_curves = any(name.startswith(_FROM_CURVES) for name in users)
        tables = planned_tables(model, panel, estimator, bands, asks_curves)
    folder.require_free("result", ["report.html", "summary.json", "fit.atsm", *tables])


@on_host()
def planned_tables(model: Model, panel: Panel, estimator: str, bands: bool, asks_curves: bool = True) -> list[str]:
    """Name the CSV files of a result that converges. Those that depend on its curves take the time of a trace."""
    model, panel = resolve_model_and_panel(model, panel)
    curves = {}
    outputs = {}
    # Preparing the data of a static curve is most of its fit.
    if asks_curves or type(model).output_layout is not Model.output_layout:
        problem = Setup(model, method="").pose(panel)
        curves = _curves(model, problem) if asks_curves else {}
        outputs = model.output_layout(problem.likelihood.data)
    premia = ["term_premium", "expected_rates"] if "expected_rates" in curves else []
    own = [*premia, *outputs]
    has_bonds = panel.quoted_bonds is not None
    plain = ["fitted", "states", *(["bonds", "zero_yields", "par_yields", "forwards"] if has_bonds else [])]
    banded = ["zero_yields"] if has_bonds else []
    if estimator == "realtime":
        plain += [*own, "windows", "forecasts", "forecast_accuracy", *(f"{name}_revised" for name in premia[:1])]
    elif estimator != "fit":
        plain.append("draws")
        banded += ["fitted", "states", *own]
    else:
        present = {"risk_neutral_yields": model.convexity, "volatilities": "volatilities" in curves}
        own += [name for name, is_present in present.items() if is_present]
        plain += [*own, *(["zero_yields"] if panel.is_par else [])]
        if bands and (model.has_forecasts or model.has_likelihood or spec_of(model, panel).has_own_bands):
            banded += [*own, *(["key_states"] if model.key_states else [])]
        else:
            banded = []
        if model.key_states:
            plain.append("states_filtered")
            banded.append("states")
    return [f"{stem}.csv" for stem in (*plain, *(name + side for name in banded for side in ("", "_lower", "_upper")))]


def _curves(model: Model, problem: Problem) -> dict[str, Any]:
    space = problem.likelihood.space

    def curves(entries: Any, data: Any) -> dict[str, Any]:
        params = space.assemble(entries)
        return model.curves(params, data, model.states(params, data).smoothed.mean, problem.prepared.grid())

    return jax.eval_shape(curves, np.zeros(len(space.names)), problem.likelihood.data)
