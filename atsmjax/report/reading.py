"""The table and the notes that `atsmjax read` prints."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from atsmjax.data.bonds.headers import BondFileError
from atsmjax.data.bonds.reader import is_for_bonds, read_bonds
from atsmjax.data.instruments import InstrumentPanel, instrument_panel, instruments_in
from atsmjax.data.maturities import to_months
from atsmjax.data.options import Options
from atsmjax.data.panel import YieldPanel
from atsmjax.data.reader import yield_panel
from atsmjax.data.sources import Source, Sources, open_sources
from atsmjax.data.two_curves import read_real_and_nominal
from atsmjax.errors import InputError

_CONVERSIONS: dict[str, tuple[Callable[..., pd.DataFrame], str]] = {
    "zero": (YieldPanel.zero_yields, "zero-coupon yields"),
    "par": (YieldPanel.par_yields, "par yields"),
    "forward": (YieldPanel.forward_rates, "forward rates, by the maturity at which the loan begins"),
    "returns": (YieldPanel.holding_returns, "log returns, by maturity at purchase and date of sale"),
    "excess-returns": (
        functools.partial(YieldPanel.holding_returns, excess=True),
        "log excess returns, by maturity at purchase and date of sale",
    ),
}


def shown(
    data: Sources, given: dict[str, Any], to: str | None, keywords: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """Give the rates or the bonds as they were understood with the `given` options, and the notes."""
    if not is_for_bonds(given):
        with contextlib.suppress(BondFileError):
            return _rates(data, Options(**given), to, keywords)
    if to:
        raise InputError("--to converts yields. For the curves of bond prices, fit nss or kernel-ridge.")
    panel = read_bonds(data, **given)
    return panel.quotes.set_index("date"), [repr(panel), *panel.notes]


def shown_as_two_curves(data: Sources, given: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """Give a nominal and a real curve with their series, and the notes."""
    panel = read_real_and_nominal(data, **given)
    return panel.exported(), [repr(panel), *panel.notes]


def _rates(data: Sources, options: Options, to: str | None, keywords: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """Give the rates as they were understood or converted `to` others, and then the series."""
    sources = open_sources(data, options.hints(rates=True), redownload=options.redownload)
    panel: YieldPanel | InstrumentPanel
    if to:
        panel, table = _converted(sources, options, to, keywords)
        printed = [f"Printed: {_CONVERSIONS[to][1]}, in percent per year."]
    elif not options.labels and instruments_in(sources, options):
        panel = instrument_panel(sources, options)
        table = panel.to_frame()
        printed = []
    else:
        panel = yield_panel(sources, options, options.months)
        table = panel.to_frame()
        printed = []
        if (panel.kind, panel.compounding) != ("zero", "continuous"):
            printed = ["Printed as quoted. Models convert these to the zero-coupon yields that --to zero prints."]
    if panel.series is not None:
        series = panel.series.rename(columns={name: f"{name}_series" for name in table.columns})
        table = pd.concat([table, series], axis="columns", sort=False)
    return table, [repr(panel), *panel.notes, *printed]


def _converted(
    sources: list[Source], options: Options, to: str, keywords: dict[str, Any]
) -> tuple[YieldPanel, pd.DataFrame]:
    """Convert the rates from the whole curve, whichever maturities are asked for.

    Svensson curves are evaluated at every month.
    """
    unselected = dataclasses.replace(options, maturities=None)
    panel = yield_panel(sources, unselected, options.months)
    wanted = options.months or list(panel.months)
    longest = max(wanted) + to_months(keywords.get("horizon", "3m"))
    rates_only = dataclasses.replace(unselected, frequency=panel.frequency, series=None, series_columns=None, lag=None)
    curve = yield_panel(sources, rates_only, sorted({*wanted, *map(float, range(1, int(longest) + 2))}))
    table = _CONVERSIONS[to][0](curve, options.months if curve.months == panel.months else wanted, **keywords)
    return panel.to_zero(), table
