"""The `regress` command. Heavy imports wait, so that --help does not."""

import argparse
import inspect
from typing import Any

from atsmjax.cli import reading
from atsmjax.cli.output import output_folder
from atsmjax.cli.saved import load_fit
from atsmjax.errors import InputError, require_choice

_IMPLIED = "implied-campbell-shiller"
_FUNCTIONS = {
    "fama-bliss": "fama_bliss",
    "campbell-shiller": "campbell_shiller",
    "cochrane-piazzesi": "cochrane_piazzesi",
    "ludvigson-ng": "ludvigson_ng",
    "spanning": "spanning_test",
    "dynamic-ols": "dynamic_ols",
    "unit-roots": "unit_roots",
    _IMPLIED: "implied_campbell_shiller",
}
_TABLES = {_IMPLIED: "slopes.csv", "unit-roots": "statistics.csv"}
_COUNT = {"metavar": "N", "type": int}
_OPTIONS: dict[str, dict[str, Any]] = {
    "bonds": {"metavar": "LIST", "help": "maturities at purchase, such as 2y,5y,10y (default: whole years)"},
    "horizon": {"metavar": "TERM", "help": "how long they are held (default: 1y)"},
    "lags": _COUNT | {"help": "of the Newey-West errors (default: 1.5 horizons)"},
    "leads": _COUNT | {"help": "and lags of the changes in dynamic-ols (default: a year)"},
    "growth": {"metavar": "LIST", "help": "names or patterns of series to take as growth rates over a year"},
    "n_factors": _COUNT | {"help": "macro factors in ludvigson-ng (default: up to 8)"},
    "n_components": _COUNT | {"help": "principal components of the curve in spanning (default: 3)"},
    "replications": _COUNT | {"help": f"samples in spanning (default: 5000) and {_IMPLIED} (1000)"},
    "bias_correction": {"action": argparse.BooleanOptionalAction, "help": "of the VARs in spanning (default: on)"},
    "level": {"metavar": "SHARE", "type": float, "help": f"of the bands in {_IMPLIED} (default: 0.9)"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"{', '.join(_FUNCTIONS)}; the last takes a fit.atsm as DATA")
    reading.add_data_argument(parser)
    for name, keywords in _OPTIONS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **keywords)


def regress(arguments: argparse.Namespace) -> int:
    from atsmjax import regressions
    from atsmjax.report.csv import to_csv
    from atsmjax.report.regression import FILES
    from atsmjax.report.words import origin_sentences

    require_choice("regression", arguments.name, _FUNCTIONS)
    function = getattr(regressions, _FUNCTIONS[arguments.name])
    accepted = inspect.signature(function).parameters
    options = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    for name in options.keys() - accepted.keys():
        raise InputError(f"--{name.replace('_', '-')} does not apply to {arguments.name}.")
    if arguments.seed is not None and "seed" in accepted:
        options["seed"] = arguments.seed
    if folder := output_folder(arguments, arguments.data, arguments.series):
        folder.require_free("regression", [_TABLES[arguments.name]] if arguments.name in _TABLES else FILES)
    if arguments.name == _IMPLIED:
        data = _saved_fit(arguments)
        panel = data.data
    else:
        data = panel = reading.load_panel(arguments.data, reading.given_options(arguments))
    result = function(data, **options)
    if arguments.name in _TABLES:
        print(*origin_sentences(panel.origin), result.to_string(float_format="{:.3f}".format), sep="\n\n")
        if folder is not None:
            folder.write("regression", {_TABLES[arguments.name]: to_csv(result)})
        return 0
    print(result.summary())
    if folder is not None:
        result.write(folder)
    return 0


def _saved_fit(arguments: argparse.Namespace) -> Any:
    if len(arguments.data or ()) != 1 or not arguments.data[0].endswith(".atsm") or reading.given_options(arguments):
        raise InputError(f"{_IMPLIED} takes one saved fit, such as out/fit.atsm, and no options for reading data.")
    return load_fit(arguments.data[0])
