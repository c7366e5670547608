"""The tables of a summary and a report, with their numbers as text."""

import math

import numpy as np
import pandas as pd

from atsmjax.report import bonds
from atsmjax.report.maturities import key_maturities
from atsmjax.report.words import readable
from atsmjax.results.view import ResultView, Series, errors_in_bp

_MOST_ZEROS = 10
_OF_DRAWS = {"mean": ".6g", "sd": ".3g", "5%": ".4g", "95%": ".4g", "rhat": ".3f", "ess_bulk": ".0f", "ess_tail": ".0f"}
_OF_ACCURACY = {
    "count": ".0f",
    "rmse_bp": ".1f",
    "random_walk_bp": ".1f",
    "ratio": ".3f",
    "dm_statistic": ".2f",
    "p_value": ".3f",
}
_HEADERS = {
    "rmse_bp": "RMSE, bp",
    "random_walk_bp": "random walk, bp",
    "dm_statistic": "Diebold-Mariano",
    "p_value": "p-value",
    "error_bp": "error, bp",
    "leave_one_out_bp": "left out, bp",
    "mean_bp": "mean, bp",
    "rms_bp": "root mean square, bp",
    "half_life_years": "longest half-life, years",
    "n_dates": "dates",
    "n_params": "parameters",
    "loglik": "log likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "rhat": "R-hat",
    "ess_bulk": "ESS, bulk",
    "ess_tail": "ESS, tail",
}


def main_table(view: ResultView) -> tuple[str, pd.DataFrame]:
    """Give the summary's table, with its heading."""
    if view.kind == "realtime":
        accuracy = view.details["forecast_accuracy"]()
        key = [label for curve in key_maturities(view.panel) for label in (curve.short, *curve.longer)]
        shown = accuracy[accuracy.index.get_level_values("maturity").isin(key)]
        return "Forecasts against a random walk", formatted(shown, _OF_ACCURACY)
    digits = {"estimate": ".6g", "std_error": ".3g"} | _OF_DRAWS
    table = formatted(view.estimates, {name: digits[name] for name in digits if name in view.estimates})
    table[""] = view.estimates.status.replace("estimated", "")
    return "Estimates", table.drop(hidden_zeros(view)).rename(columns={"std_error": "std. error"})


def hidden_zeros(view: ResultView) -> pd.Index:
    """Name the parameters of a fit that are fixed at zero, if they are too many to show."""
    table = view.estimates
    if view.kind != "fit":
        return table.index[:0]
    zeros = table.index[(table.status == "fixed") & (table.estimate == 0)]
    return zeros if len(zeros) > _MOST_ZEROS else zeros[:0]


def own_tables(view: ResultView, digits: str = ".7g") -> dict[str, pd.DataFrame]:
    found = {**view.tables, **({} if view.bonds is None else bonds.richest_and_cheapest(view.bonds))}
    return {name: formatted(table, dict.fromkeys(table, digits)) for name, table in found.items()}


def fit_tables(view: ResultView, series: dict[str, Series]) -> dict[str, pd.DataFrame]:
    """Give the report's tables on how well the model fits or forecasts, and the model's own."""
    if view.kind == "realtime":
        heading, accuracy = main_table(view)
        return {heading: accuracy}
    errors = fitting_errors(view, series)
    if view.bonds is None:
        errors = errors.loc[[label for curve in key_maturities(view.panel) for label in curve.offered]]
    return {"Fitting errors, basis points": formatted(errors, dict.fromkeys(errors, "z.2f")), **own_tables(view, ".5g")}


def closing_tables(view: ResultView) -> dict[str, pd.DataFrame]:
    """Give what the report's matrices of estimates have no room for."""
    if view.kind == "fit":
        return {}
    if view.kind != "realtime":
        return {"The draws of each parameter": main_table(view)[1]}
    params = view.details["windows"]()[view.estimates.index].dropna(how="all")
    table = pd.DataFrame(
        {"first": params.iloc[0], "lowest": params.min(), "highest": params.max(), "last": params.iloc[-1]}
    )
    return {"Estimates over the windows": formatted(table, dict.fromkeys(table, ".5g"))}


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table with labels for people."""
    return with_headers(table.rename(index=readable))


def with_headers(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: _HEADERS.get(name) or readable(name))


def fitting_errors(view: ResultView, series: dict[str, Series]) -> pd.DataFrame:
    if view.bonds is not None:
        return bonds.errors_by_maturity(view.bonds)
    errors = errors_in_bp(view.panel, series["fitted"].values)
    return pd.DataFrame({"mean": errors.mean(), "RMSE": np.sqrt((errors**2).mean()), "largest": errors.abs().max()})


def rmse_by_instrument(view: ResultView, series: dict[str, Series]) -> dict[str, float]:
    """Give the errors in basis points of each instrument. A panel of yields has none."""
    squares = errors_in_bp(view.panel, series["fitted"].values) ** 2
    labels: dict[str, list[str]] = {}
    for curve in view.panel.quoted_curves():
        labels.setdefault(curve.instrument, []).extend(curve.labels)
    return {name: math.sqrt(squares[own].mean(axis=None)) for name, own in labels.items() if name}


def formatted(table: pd.DataFrame, digits: dict[str, str]) -> pd.DataFrame:
    """Give the columns named in `digits` as text in those formats, blank where NaN."""

    def column(name: str) -> pd.Series:
        return table[name].map(lambda value: "" if math.isnan(value) else format(value, digits[name]))

    return pd.DataFrame({name: column(name) for name in digits})
