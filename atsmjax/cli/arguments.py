"""Commands and their options."""

import argparse
from typing import Any, NoReturn

from atsmjax import __version__
from atsmjax.cli import reading, regress
from atsmjax.errors import InputError
from atsmjax.models import DEVICE_CHECKS, REGISTRY

HARDWARE = ("device", "precision", "chunk_memory")
_SEARCH = ("max_starts", "seed", "max_evaluations")
# The arguments of each estimator that a config or --set may give. Those in `_OPTIONS` have a flag too.
ESTIMATORS = {
    "fit": ("method", "starts", *_SEARCH, "std_errors", "particles", *HARDWARE),
    "sample": (
        "method",
        "chains",
        "draws",
        "warmup",
        "target_accept",
        "max_evaluations",
        "particles",
        "seed",
        *HARDWARE,
    ),
    "realtime": ("first", "window", "every", "horizon", "thorough", "method", *_SEARCH, *HARDWARE),
    "bootstrap": ("replications", "kind", "block_length", "method", "starts", *_SEARCH, *HARDWARE),
}
ESTIMATION = tuple(dict.fromkeys(name for names in ESTIMATORS.values() for name in names))


def _count(text: str) -> dict[str, Any]:
    return {"metavar": "N", "type": int, "help": text}


_OPTIONS: dict[str, dict[str, Any]] = reading.ALL_OPTIONS | {
    "method": {"metavar": "NAME", "help": "one that 'atsmjax models' lists (default: the first)"},
    "chains": _count("the number of chains (default: 4)"),
    "draws": _count("draws to keep from each chain (default: 1000)"),
    "warmup": _count("draws that tune each chain (default: 500)"),
    "prior": {
        "metavar": "NAME=DIST",
        "action": "append",
        "help": "such as 'decay=LogNormal(-2.8, 0.5)'; may be repeated",
    },
    "first": {"metavar": "DATE", "help": "the year, month or day in which the first window ends"},
    "window": _count("dates in a rolling window (default: windows expand)"),
    "every": _count("dates between the ends of two windows (default: 1)"),
    "horizon": _count("the longest forecast, in periods (default: 12)"),
    "thorough": {"action": "store_true", "default": None, "help": "give every expanding window the full search"},
    "replications": _count("the number of bootstrap samples (default: 1000)"),
    "kind": {"metavar": "NAME", "help": "block, residual, wild or parametric (default: the first that applies)"},
    "refit": {"action": "store_true", "help": "estimate again, from the last optimum (default: only filter)"},
    "accept_changes": {"action": "store_true", "help": "take new data that look like another curve"},
    "periods": _count("the number of dates (default: 360 for a model of yields)"),
    "device": {"metavar": "NAME", "help": "cpu, gpu or tpu (default: an accelerator if JAX finds one)"},
    "precision": {"metavar": "NAME", "help": "float64 (default, except on a TPU) or float32"},
    "chunk_memory": {"metavar": "GB", "type": float, "help": "for one call on an accelerator (default: at most 4)"},
    "coordinator": {"metavar": "HOST:PORT", "help": "share the work between processes; process 0 listens only here"},
    "processes": _count("how many processes share the work"),
    "process_id": _count("which of them this is, from 0"),
    "set": {
        "metavar": "KEY=VALUE",
        "action": "append",
        "default": [],
        "help": "a model option, an estimation option or a parameter's value; may be repeated",
    },
    "seed": _count("for anything random (default: 0)"),
    "no_bands": {"action": "store_true", "help": "leave out the bands of a fit"},
    "out": {"metavar": "DIR", "help": "folder for the output files"},
    "overwrite": {
        "action": "store_true",
        "help": "replace your own or edited files there, except inputs",
    },
}
_ANALYSIS: dict[str, dict[str, Any]] = {
    "of": {"metavar": "NAME", "default": "yields", "help": "yields (default), term_premium, expected_rates or states"},
    "horizon": _count("in periods (default: five years)"),
    "maturities": {"metavar": "LIST", "help": "default: the shortest, and those nearest to two and ten years"},
    "shocks": {"metavar": "NAME", "default": "orthogonalised", "help": "orthogonalised (default) or generalised"},
    "order": {"metavar": "LIST", "help": "states to put first when orthogonalising"},
    "given": {
        "metavar": "NAME=PATH",
        "action": "append",
        "help": "forecast given a yield or state from the next period on, such as 3m=4,,4.5; may be repeated",
    },
    "against": {"metavar": "FIT", "help": "a saved restricted fit, for a likelihood-ratio test"},
    "form": {"metavar": "NAME", "help": "rotate to the jsz, dai-singleton or afns form"},
}
_COMPARISON: dict[str, dict[str, Any]] = {
    "maturity": {"metavar": "LABEL", "help": "of the premium to compare (default: the nearest to 10y that all have)"},
    "published": {"metavar": "FILE", "help": "a published term premium of that maturity, to show beside the results"},
    "column": {"metavar": "NAME", "help": "the column of that file, if its names do not tell"},
    "units": {"metavar": "NAME", "help": "of that column: percent (default), bp or decimal"},
}
_DATES = ("start", "end", "maturities", "frequency", "market")
_DISTRIBUTED = ("coordinator", "processes", "process_id")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="atsmjax", description="Estimate term structure models.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"atsmjax {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, *options: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for_bonds = added.add_argument_group("bond prices")
        for option, keywords in _OPTIONS.items():
            if option in options or (option == "overwrite" and "out" in options):
                flag = "--label" if option == "labels" else f"--{option.replace('_', '-')}"
                (for_bonds if option in reading.BOND_OPTIONS else added).add_argument(flag, dest=option, **keywords)
        return added

    for name, text, *more in (
        ("fit", "estimate a model", "no_bands"),
        ("sample", "draw from a model's posterior", "prior", *_DISTRIBUTED),
        ("realtime", "estimate a model on each past date, and test its forecasts", *_DISTRIBUTED),
        ("bootstrap", "estimate a model on resampled data, for bands", *_DISTRIBUTED),
    ):
        estimator = command(name, text, *reading.ALL_OPTIONS, *ESTIMATORS[name], *more, "set", "out")
        estimator.add_argument("model", metavar="MODEL", help=", ".join(REGISTRY))
        reading.add_data_argument(estimator)
    overrides = (*reading.ALL_OPTIONS, *ESTIMATION, "prior", *_DISTRIBUTED, "no_bands", "set", "out")
    run = command("run", "estimate the set-up in a TOML file; options override it", *overrides)
    run.add_argument("config", metavar="CONFIG")
    run.add_argument("--estimator", metavar="NAME", help=f"{', '.join(ESTIMATORS)} (default: the config's, or fit)")
    reading.add_data_argument(run, "--data")
    updating = (*reading.ALL_OPTIONS, "refit", "accept_changes", *HARDWARE, "no_bands", "out")
    update = command("update", "add new dates to a saved fit", *updating)
    update.add_argument("saved", metavar="FIT", help="a fit.atsm file")
    reading.add_data_argument(update)
    analyse = command("analyse", "impulse responses, variance decompositions, scenarios and tests", "out")
    analyse.add_argument("saved", metavar="RESULT", help="a fit.atsm file from fit, sample or bootstrap")
    for option, keywords in _ANALYSIS.items():
        analyse.add_argument(f"--{option}", **keywords)
    profile = command("profile", "intervals from the profile likelihood of a saved fit", *HARDWARE, "out")
    profile.add_argument("saved", metavar="FIT", help="a fit.atsm file")
    profile.add_argument("names", metavar="NAME", nargs="+", help="parameters, blocks of them, or derived quantities")
    profile.add_argument("--level", metavar="SHARE", type=float, default=0.9, help="the coverage (default: 0.9)")
    profile.add_argument("--values", metavar="LIST", help="further values of a single quantity, such as 0.05,0.1")
    sensitivity = command("sensitivity", "a saved fit's headline under other set-ups", "out")
    sensitivity.add_argument("saved", metavar="FIT", help="a fit.atsm file")
    sensitivity.add_argument(
        "variants", metavar="SETUP", nargs="*", help="such as 'n_factors=4 error_sd=0.1' (default: the model's own)"
    )
    compare = command("compare", "put several saved results on one page", "out")
    compare.add_argument("saved", metavar="RESULT", nargs="+", help="fit.atsm files, or NAME=FILE to name one")
    for option, keywords in _COMPARISON.items():
        compare.add_argument(f"--{option}", **keywords)
    read = command("read", "print a panel as it was understood", *reading.ALL_OPTIONS)
    reading.add_data_argument(read)
    reading.add_conversions(read)
    simulate = command(
        "simulate", "simulate yields from a calibration or a saved fit", *_DATES, "periods", "set", "seed", "out"
    )
    simulate.add_argument("model", metavar="MODEL", help=f"{', '.join(REGISTRY)}, or a saved .atsm file")
    regress.add_arguments(
        command("regress", "predict returns; test spanning or trends", *reading.OPTIONS, "seed", "out")
    )
    text = "check a GPU's or TPU's results against the CPU's, and time both"
    check = command("check-device", text, *HARDWARE, "out")
    check.add_argument("tasks", metavar="TASK", nargs="*", help=f"{', '.join(DEVICE_CHECKS)} (default: all)")
    check.add_argument("--budget", metavar="MINUTES", type=float, default=8.0, help="stop after so long (default: 8)")
    command("models", "list the models, their options and their methods")
    return parser
