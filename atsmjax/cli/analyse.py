"""The `analyse` command: what economists publish from a saved result."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import atsmjax as aj
from atsmjax.cli.output import output_folder
from atsmjax.cli.saved import as_fit, load_fit
from atsmjax.errors import InputError

_LEVEL = 0.9


def analyse(arguments: argparse.Namespace) -> int:
    from atsmjax.core import capabilities as can
    from atsmjax.report.words import origin_sentences
    from atsmjax.results.estimated import Estimated

    if not isinstance(result := aj.load(arguments.saved), Estimated):
        raise InputError(f"{arguments.saved} holds real-time estimates. Analyse a fit, a posterior or a bootstrap.")
    folder = output_folder(arguments, arguments.saved, arguments.against)
    if any(option is not None for option in (arguments.given, arguments.against, arguments.form)):
        as_fit(result, arguments.saved)
    sentences = origin_sentences(result.data.origin)
    is_linear = isinstance(result.model, can.LinearDynamics)
    if not is_linear:
        reason = f"The {result.model.name} model has no linear dynamics, and so no impulse responses."
        if not isinstance(result, aj.Fit) or arguments.order or arguments.maturities or arguments.of != "yields":
            raise InputError(f"{reason} For its tests, analyse a fit of it without options.")
        sentences.append(reason)
    shown = _of_fit(result, arguments) if isinstance(result, aj.Fit) else {}
    has_bands = not isinstance(result, aj.Fit) or result.record.estimates.covariance is not None
    horizon = 5 * result.data.estimation_sample.periods_per_year if arguments.horizon is None else arguments.horizon
    options = {
        "of": arguments.of,
        "kind": arguments.shocks,
        "order": arguments.order,
        "level": _LEVEL if has_bands else None,
    }
    dynamic = _dynamic(result, horizon, arguments.maturities, options) if is_linear else {}
    some = np.unique(np.minimum([1, result.data.estimation_sample.periods_per_year, horizon], horizon))
    brief = {
        name: table["estimate"].query("horizon in @some", local_dict={"some": some}) for name, table in dynamic.items()
    }
    subjects = dict.fromkeys([*brief, "conditional_forecast"], f" of {arguments.of}")
    tables = {
        (name + subjects.get(name, "")).replace("_", " ").capitalize(): table.round(4)
        for name, table in (brief | shown).items()
    }
    parts = [*sentences, *(f"{heading}\n{table.to_string()}" for heading, table in tables.items())]
    if folder is not None:
        from atsmjax.report.analysis import write_analysis

        write_analysis(folder, result.view(bands=False), sentences, options, dynamic, shown, tables)
        parts.append(f"Report: {Path(arguments.out, 'analysis.html')}")
    print(*parts, sep="\n\n")
    return 0


def _dynamic(result: Any, horizon: int, maturities: str | None, options: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Give the responses and the shares, by default at the key maturities of each curve."""
    from atsmjax.report.maturities import key_maturities

    key = [label for curve in key_maturities(result.data) for label in dict.fromkeys([curve.short, *curve.longer])]
    asked = maturities or (key if result.data.is_one_curve else None)
    tables = {}
    for name in ("impulse_responses", "variance_decomposition"):
        table = getattr(result, name)(horizon, maturities=asked, **options)
        table = table if options["level"] else pd.concat({"estimate": table}, axis=1)
        tables[name] = table if asked or options["of"] == "states" else table.loc[:, table.columns.isin(key, level=1)]
    return tables


def _of_fit(fit: Any, arguments: argparse.Namespace) -> dict[str, pd.DataFrame]:
    tables = {"diagnostics": fit.diagnostics()}
    fits = {arguments.saved: fit} | ({arguments.against: load_fit(arguments.against)} if arguments.against else {})
    if fit.model.has_likelihood:
        tables["information_criteria"] = aj.compare(fits)
    if arguments.against:
        tables["likelihood_ratio"] = fit.lr_test(fits[arguments.against]).to_frame("test").T
    if arguments.given:
        forecast = fit.conditional_forecast(_given(arguments.given), arguments.horizon, of=arguments.of)
        tables["conditional_forecast"] = forecast
    if arguments.form:
        tables["rotation"] = fit.rotate(arguments.form).table()
    return tables


def _given(settings: list[str]) -> dict[str, list[float]]:
    paths = {}
    for name, _, text in (setting.partition("=") for setting in settings):
        try:
            paths[name.strip()] = [float(part.strip() or "nan") for part in text.split(",")]
        except ValueError:
            raise InputError(f"--given takes a name and numbers, such as 3m=4,,4.5; not {name}={text}.") from None
    return paths
