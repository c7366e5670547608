"""A fit as text, charts and files."""

import json
import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from atsmjax.data.writer import to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from atsmjax.results.fit import Fit

_WIDTH = 100


def summary_text(fit: "Fit") -> str:
    facts = [
        textwrap.fill(value, _WIDTH, initial_indent=f"{name:<16}", subsequent_indent=" " * 16)
        for name, value in _facts(fit).items()
    ]
    notes = [textwrap.fill(f"Note: {note}", _WIDTH) for note in fit.notes]
    return "\n".join([fit.model.title, "", *facts, "", _estimates(fit).to_string(), "", *notes]).rstrip()


def overview(fit: "Fit") -> "Figure":
    from matplotlib import pyplot

    charts = _charts(fit)
    figure, grid = pyplot.subplots(len(charts) // 2, 2, figsize=(13, 11), layout="constrained")
    for chart, axes in zip(charts, grid.flat, strict=True):
        chart(axes)
    return figure


def files(fit: "Fit", title: str | None) -> dict[str, bytes]:
    from atsmjax.report import page

    tables = {"Estimates": _estimates(fit), "Fitting errors, basis points": _errors(fit).round(2)}
    texts = {
        "summary.json": json.dumps(_summary(fit), indent=2, allow_nan=False) + "\n",
        "fitted.csv": to_csv(fit.fitted()),
        "term_premium.csv": to_csv(fit.term_premium()),
        "expected_rates.csv": to_csv(fit.expected_rates()),
        "states.csv": to_csv(fit.states()),
        "report.html": page.render(title or fit.model.title, _facts(fit), fit.notes, _charts(fit), tables),
    }
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def _facts(fit: "Fit") -> dict[str, str]:
    options = ", ".join(f"{name}={value}" for name, value in fit.model.options.items())
    roots = {"Q eigenvalues": fit.q_eigenvalues, "P eigenvalues": fit.p_eigenvalues}
    return {
        "Model": f"{fit.model.name} ({options})",
        "Data": " ".join([f"{fit.data!r}.", *fit.data.notes]),
        "Method": f"{fit.method}, {fit._estimates.std_error_kind} standard errors, {fit.seconds:.2f} s",
        "Converged": f"{'yes' if fit.converged else 'NO'}: {fit.message}",
        "Log likelihood": f"{fit.loglik:.3f}",
        "RMSE": f"{fit.rmse_bp:.2f} bp",
        **{
            name: ", ".join(f"{v.real:.5f}" + (f"{v.imag:+.5f}i" if abs(v.imag) > 5e-6 else "") for v in values)
            for name, values in roots.items()
            if values is not None
        },
    }


def _estimates(fit: "Fit") -> pd.DataFrame:
    table = fit.table
    return pd.DataFrame(
        {
            "estimate": table.estimate.map("{:.6g}".format),
            "std. error": table.std_error.map(lambda error: "" if math.isnan(error) else f"{error:.3g}"),
            "": table.status.replace("estimated", ""),
        }
    )


def _errors(fit: "Fit") -> pd.DataFrame:
    errors = 100 * fit.residuals()
    return pd.DataFrame({"mean": errors.mean(), "RMSE": np.sqrt((errors**2).mean()), "largest": errors.abs().max()})


def _summary(fit: "Fit") -> dict[str, Any]:
    def rows(table: pd.DataFrame) -> dict[str, Any]:
        return {
            name: {"estimate": estimate, "std_error": error if math.isfinite(error) else None, "status": status}
            for name, estimate, error, status in table.itertuples()
        }

    roots = {"q_eigenvalues": fit.q_eigenvalues, "p_eigenvalues": fit.p_eigenvalues}
    return {
        "model": fit.model.name,
        "options": fit.model.options,
        "method": fit.method,
        "converged": fit.converged,
        "message": fit.message,
        "loglik": fit.loglik,
        "n_dates": len(fit.data.dates),
        "frequency": fit.data.frequency,
        "rmse_bp": fit.rmse_bp,
        "params": rows(fit.table.loc[fit.params.index]),
        "derived": rows(fit.table.drop(fit.params.index)),
        **{name: [[v.real, v.imag] for v in values] for name, values in roots.items() if values is not None},
        "notes": [*fit.data.notes, *fit.notes],
        "seconds": fit.seconds,
    }


def _charts(fit: "Fit") -> list[Callable[[Any], None]]:
    from atsmjax.report import plots

    labels, months = fit.data.maturities, np.array(fit.data.months)
    short, medium, long = labels[0], labels[np.abs(months - 24).argmin()], labels[np.abs(months - 120).argmin()]
    observed, fitted, premium = fit.data.to_frame(), fit.fitted(), fit.term_premium()
    split = {"fitted yield": fitted[long], "expected rates": fit.expected_rates()[long], "term premium": premium[long]}
    ends, year = list(dict.fromkeys([short, long])), fit.data.periods_per_year
    return [
        partial(plots.lines, table=premium[list(dict.fromkeys([medium, long]))], title="Term premium"),
        partial(plots.lines, table=pd.DataFrame(split), title=f"The {long} yield and its parts"),
        partial(plots.observed_and_fitted, observed=observed, fitted=fitted[ends], title="Fitted (lines) and observed"),
        partial(plots.bars, values=_errors(fit)["RMSE"], title="Root mean squared error", unit="Basis points"),
        partial(plots.lines, table=fit.states(), title="Factors"),
        partial(
            plots.fan,
            history=observed.tail(5 * year),
            mean=fit.forecast(2 * year)[ends],
            bands=fit.forecast_bands(2 * year),
            title="Forecasts with 90% bands",
        ),
    ]
