"""The options that say how to read data, and the `read` command. Heavy imports wait, so that --help does not."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from atsmjax.data.datasets import NAMES, SAMPLE, names_dataset
from atsmjax.errors import InputError, require_choice
from atsmjax.models import SIMULATED_BY, make_model

if TYPE_CHECKING:
    from atsmjax.core.model import Model
    from atsmjax.data.panel import Panel, YieldPanel

DATA_HELP = (
    f"CSV, Excel, Parquet, MATLAB, Stata or R files, or data sets: {', '.join(NAMES)} (default: the bundled {SAMPLE})"
)
# Keywords of `add_argument`, by the name that `read_yields` and configs use.
OPTIONS: dict[str, dict[str, Any]] = {
    "start": {"metavar": "DATE", "help": "first year, month or day, such as 1990-01"},
    "end": {"metavar": "DATE", "help": "last year, month or day"},
    "maturities": {"metavar": "LIST", "help": "such as 6m,1y,10y, 1m:10y for every month, or all"},
    "frequency": {"metavar": "NAME", "help": "daily, weekly, monthly or quarterly; irregular suits static curves"},
    "resample": {"metavar": "NAME", "help": "finer data give each period's last (default) or average"},
    "units": {"metavar": "NAME", "help": "percent, decimal or bp (default: inferred)"},
    "rate_kind": {
        "metavar": "NAME",
        "help": "the rates in the data: zero, par or forward (default: inferred, else zero)",
    },
    "compounding": {
        "metavar": "NAME",
        "help": "of the data: continuous, annual, semiannual, quarterly, monthly, simple, simple-360 or discount",
    },
    "maturity_unit": {"metavar": "NAME", "help": "of maturities that are bare numbers: days, weeks, months or years"},
    "date_order": {"metavar": "NAME", "help": "of dates such as 01/02/03: dmy, mdy or ymd"},
    "decimal": {"metavar": "NAME", "help": "the decimal mark: point or comma"},
    "encoding": {"metavar": "NAME", "help": "of a text file, such as cp1251"},
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet or a workspace's variable, by name or number"},
    "columns": {"metavar": "LIST", "help": "names or patterns of the columns to read, such as 'US*'"},
    "labels": {
        "metavar": "LIST",
        "action": "append",
        "help": "the columns' maturities, in order (3m,1y,5y) or by name (Close=10y)",
    },
    "outliers": {
        "metavar": "NAME",
        "help": "drop or keep cells far out of line (default: drop yields, keep credit quotes, weight bonds)",
    },
    "series": {"metavar": "FILE", "action": "append", "help": "macro data, surveys or trends; may be repeated"},
    "series_columns": {"metavar": "LIST", "help": "names or patterns of the series to keep"},
    "lag": {"metavar": "LAG", "help": "the series' publication lag, such as 1m, 45d or CPI=1m,GDP=1q"},
    "redownload": {"action": "store_true", "default": None, "help": "download named data sets again"},
}
# Those that only `read_bonds` has.
BOND_OPTIONS: dict[str, dict[str, Any]] = {
    "market": {"metavar": "NAME", "help": "of bond prices: us-treasury, us-tips, uk-gilts or euro-government"},
    "day_count": {"metavar": "NAME", "help": "act/act, 30/360, 30e/360, act/365 or act/360"},
    "coupons_per_year": {"metavar": "N", "type": int, "help": "in place of the market's"},
    "settlement_days": {"metavar": "N", "type": int, "help": "business days from a price's date to its settlement"},
    "holidays": {"metavar": "CODE", "help": "a market's or a country's, such as XECB, CA or GB-ENG; or none"},
    "first_coupon": {"metavar": "NAME", "help": "regular, short or long, where the file has no date for it"},
    "ex_dividend_days": {"metavar": "N", "type": int, "help": "business days before a coupon on which it is lost"},
    "end_of_month": {"action": argparse.BooleanOptionalAction, "help": "bonds that end with a month pay at month ends"},
    "min_maturity": {"metavar": "TERM", "help": "leave out shorter bonds"},
    "max_maturity": {"metavar": "TERM", "help": "leave out longer bonds"},
    "newest": {"metavar": "N", "type": int, "help": "leave out so many of the latest issues of each term"},
    "kinds": {"metavar": "LIST", "help": "the bonds to use, of nominal, linked, bill and callable"},
    "select": {"metavar": "COLUMN=VALUE", "action": "append", "help": "keep only such rows of a file of bonds"},
}
ALL_OPTIONS = OPTIONS | BOND_OPTIONS
_TARGETS = ("zero", "par", "forward", "returns", "excess-returns")


class _FilesOrNone(argparse.Action):
    """Without files the value is None, as it is for an option that is not given."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, values or None)


def add_data_argument(parser: argparse.ArgumentParser, name: str = "data") -> None:
    """Take the files as `data`, or as `--data`, which may be repeated."""
    several: dict[str, Any] = (
        {"action": "append"} if name.startswith("-") else {"nargs": "*", "action": _FilesOrNone, "default": ()}
    )
    parser.add_argument(name, metavar="DATA", help=DATA_HELP, **several)


def add_conversions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--to", choices=_TARGETS, metavar="NAME", help=f"print these instead: {', '.join(_TARGETS)}")
    parser.add_argument("--real-and-nominal", action="store_true", help="read two curves, as the inflation models do")
    parser.add_argument("--to-compounding", metavar="NAME", help="with --to zero or par")
    parser.add_argument("--horizon", metavar="TERM", help="with --to forward or returns, such as 1y")


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in ALL_OPTIONS and value is not None}


def locate(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A config whose files are found relative to its own `folder`."""
    located = {}
    for key in config.keys() & {"data", "series"}:
        names = config[key] if isinstance(config[key], list) else [config[key]]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(f"In a config, {key} must be text, or a list of texts.")
        located[key] = [_beside(folder, name) for name in names]
    return config | located


def _beside(folder: Path, name: str) -> str:
    return name if name.startswith("~/") or names_dataset(name, folder) else str(folder / name)


def load_panel(data: Any, options: dict[str, Any]) -> "YieldPanel":
    from atsmjax.data.reader import read_yields

    return read_yields(data or SAMPLE, **options)


def panel_for(model: "Model", data: Any, options: dict[str, Any]) -> "Panel":
    """No quotes can be bundled, so without data a model of several instruments gets a simulated panel."""
    kind = model.panel_kind
    if data is None and (not kind.has_sample or "market" in options):
        source = make_model(SIMULATED_BY[model.name], {}) if model.name in SIMULATED_BY else model
        print(f"No data were given, so this is a panel simulated from {source.name}'s calibration.", file=sys.stderr)
        market = {} if model.instruments else {"market": "us-treasury"}
        return simulated(source, None, market | options).yields
    return kind.read(data or SAMPLE, **options)


def simulated(model: "Model", periods: int | None, options: dict[str, Any], **keywords: Any) -> Any:
    """A `Simulation` on the dates and maturities that the reading `options` ask for."""
    from atsmjax.data import calendar
    from atsmjax.results.simulation import simulate

    layout = {name: options[name] for name in ("start", "maturities", "frequency", "market") if name in options}
    if (end := options.get("end")) is not None:
        if periods is not None:
            raise InputError("Give --periods or --end, not both.")
        start = layout.get("start", "2000")
        frequency = layout.get("frequency", model.example.frequency)
        require_choice("frequency", frequency, calendar.FREQUENCIES)
        if not (periods := calendar.count_between(start, end, frequency)):
            raise InputError(f"No {frequency} dates lie between {start} and {end}.")
    return simulate(model, periods, **layout, **keywords)


def read(arguments: argparse.Namespace) -> int:
    from atsmjax.report.csv import to_csv
    from atsmjax.report.reading import shown, shown_as_two_curves

    if arguments.to_compounding and arguments.to not in ("zero", "par"):
        raise InputError("--to-compounding goes with --to zero or --to par.")
    if arguments.horizon and arguments.to in (None, "zero", "par"):
        raise InputError("--horizon goes with --to forward, returns or excess-returns.")
    keywords = {"compounding": arguments.to_compounding, "horizon": arguments.horizon}
    given = {name: value for name, value in keywords.items() if value}
    if not arguments.real_and_nominal:
        table, notes = shown(arguments.data or SAMPLE, given_options(arguments), arguments.to, given)
    elif arguments.to or given_options(arguments).keys() & BOND_OPTIONS.keys():
        raise InputError("--real-and-nominal prints zero-coupon yields. It takes neither --to nor options for bonds.")
    else:
        table, notes = shown_as_two_curves(arguments.data or SAMPLE, given_options(arguments))
    print(*notes, sep="\n", file=sys.stderr)
    sys.stdout.write(to_csv(table))
    return 0
