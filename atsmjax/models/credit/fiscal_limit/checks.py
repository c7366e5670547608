"""Whether a panel suits the fiscal-limit model, and the part of it that inversion can use."""

import dataclasses

import numpy as np

from atsmjax.data.indices import require_unbroken
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.maturities import to_months
from atsmjax.data.panel import columns, rows, series_columns
from atsmjax.errors import InputError
from atsmjax.models.credit.fiscal_limit.inputs import FEWEST_DATES, POSITIVE, SERIES

_USE_FILTER = "or use filter=extended, which takes gaps"
_STRAY = 4


def require_layout(panel: InstrumentPanel, exact_cds: str | None) -> None:
    if panel.frequency != "quarterly":
        raise InputError(f"The fiscal-limit model is quarterly, not {panel.frequency}. Use --frequency quarterly.")
    spreads = [quote for quote in panel.quotes if quote.instrument == "cds"]
    if len(panel.quotes) - len(spreads) < 3 or not spreads:
        raise InputError("The fiscal-limit model needs three or more treasury yields, and a CDS.")
    for quote in (quote for quote in spreads if quote.months % 3):
        raise InputError(f"{quote.column} does not run for whole quarters. Leave it out with --maturities.")
    if exact_cds is not None and to_months(exact_cds) not in [quote.months for quote in spreads]:
        raise InputError(
            f"exact_cds is {exact_cds}, but the CDS are {', '.join(quote.column for quote in spreads)}. Choose one."
        )


def require_series(panel: InstrumentPanel, names: tuple[str, ...]) -> None:
    table = dict(zip(names, series_columns(panel, names).T, strict=True))
    if absent := [name for name, values in table.items() if np.isnan(values).all()]:
        raise InputError(
            f"The fiscal-limit model needs the series {', '.join(absent)}, as columns beside the quotes or in --series."
        )
    for name in (name for name in names if name in POSITIVE or not (name in SERIES or "_change_" in name)):
        for row in np.flatnonzero(table[name] <= 0):
            raise InputError(f"{name} is {table[name][row]:g} on {panel.dates[row]:%Y-%m-%d}. Give it in levels.")
    require_unbroken(panel, "deflator")
    ratios = 100 * table["debt"] / table["gdp"]
    if np.isfinite(ratios).any() and not 1 < (ratio := np.nanmedian(ratios)) < 2000:
        raise InputError(f"debt is {ratio:.3g}% of gdp. Give both, the interest and the surplus in the same unit.")


def usable(panel: InstrumentPanel, exact_cds: str | None, keeps_history: bool) -> InstrumentPanel:
    """Give the panel without the dates at either end that inversion cannot use, or those before the first quote."""
    first = int(np.isfinite(panel.values).any(axis=1).argmax()) * keeps_history
    stop = len(panel.dates)
    if exact_cds is not None:
        complete = np.flatnonzero(~np.any(list(_gaps(panel, exact_cds).values()), axis=0))
        # A market's first few quotes are often followed by a gap.
        first = complete[1:_STRAY][np.diff(complete[:_STRAY]) > 1].max(initial=complete[0]) if len(complete) else 0
        stop = complete[-1] + 1 if len(complete) else stop
    if dropped := len(panel.dates) - (stop - first):
        note = f"Left out {dropped} first or last dates, which lack a quote or a series that the filter needs."
        history = panel.history
        if first and keeps_history:
            history = rows(panel, 0, first)
            note += f" The calibration takes its moments from {panel.dates[0]:%Y-%m-%d} on."
        panel = dataclasses.replace(rows(panel, first, stop), notes=(*panel.notes, note), history=history)
    if exact_cds is not None:
        require_invertible(panel, exact_cds)
    is_cds = [quote.instrument == "cds" for quote in panel.quotes]
    if (count := np.isfinite(panel.values[:, is_cds]).any(axis=1).sum()) < FEWEST_DATES:
        raise InputError(f"The fiscal-limit model needs CDS on {FEWEST_DATES} or more quarters, and has {count}.")
    return panel


def require_invertible(panel: InstrumentPanel, exact_cds: str) -> None:
    for name, lacking in _gaps(panel, exact_cds).items():
        for date in panel.dates[lacking]:
            raise InputError(
                f"Inversion needs {name} on {date:%Y-%m-%d}. Choose dates without gaps with --start and --end, "
                f"{_USE_FILTER}."
            )
    column = _exact_column(panel, exact_cds)
    for date in panel.dates[panel.values[:, column] <= 0]:
        raise InputError(
            f"No fiscal limit matches {panel.quotes[column].column} on {date:%Y-%m-%d}, because it is not positive. "
            f"Correct it, {_USE_FILTER} and errors."
        )


def _exact_column(panel: InstrumentPanel, exact_cds: str) -> int:
    return [(quote.instrument, quote.months) for quote in panel.quotes].index(("cds", to_months(exact_cds)))


def _gaps(panel: InstrumentPanel, exact_cds: str) -> dict[str, np.ndarray]:
    missing = np.isnan(columns(panel, SERIES))
    column = _exact_column(panel, exact_cds)
    bonds = np.flatnonzero([quote.instrument != "cds" for quote in panel.quotes])
    return {
        panel.quotes[column].column: missing[:, column],
        "two or more yields": (~missing[:, bonds]).sum(axis=1) < 2,
        **dict(zip(SERIES, missing[:, len(panel.quotes) :].T, strict=True)),
    }
