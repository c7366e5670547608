"""What the two stages take from a panel: macro figures at their own frequencies, and spreads between quotes."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from atsmjax.core.module import Module
from atsmjax.data.indices import require_unbroken
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.panel import series_columns
from atsmjax.errors import InputError
from atsmjax.filters import Observations
from atsmjax.models.credit.risky_benchmarks.curves import QUARTER, Contract
from atsmjax.models.credit.risky_benchmarks.dynamics import MACRO, MONTHS

INSTRUMENTS = ("treasury", "swap", "cds", "ois", "libor", "bill")
ERRORS = ("treasury", "swap_spread", "cds", "short_spread")
# By friction, the curve whose short spread measures it.
MEASURED_BY = {"convenience_yield": "ois", "bank_risk": "libor"}
_FEWEST_FIGURES = 24
_FEWEST_QUOTES = 24


class Row(NamedTuple):
    """A measurement: the quote at `place`, less that at `less`, with an error of this kind."""

    error: str
    place: int
    less: int | None = None


def rows_of(contracts: Sequence[Contract], fit_ois: bool) -> tuple[Row, ...]:
    """The model misses the level of rates by more than a spread, so spreads are measured. Of the money market only
    the shortest maturity is used, and the OIS curve is held out unless it is to be fitted.
    """
    place = {contract: i for i, contract in enumerate(contracts)}
    rows = [Row(curve, i) for (curve, _), i in place.items() if curve in ("treasury", "cds")]
    rows += [
        Row("swap_spread", i, place["treasury", m])
        for (curve, m), i in place.items()
        if (curve == "swap" or (curve == "ois" and fit_ois and m > QUARTER)) and ("treasury", m) in place
    ]
    for above, below in (("ois", "bill"), ("libor", "ois")):
        common = [m for curve, m in place if curve == above and (below, m) in place and m <= QUARTER]
        rows += [Row("short_spread", place[above, m], place[below, m]) for m in sorted(common)[:1]]
    return tuple(rows)


def differences(rows: Sequence[Row], count: int) -> Float[np.ndarray, "row quote"]:
    unit = np.eye(count)
    return np.array([unit[row.place] - (0.0 if row.less is None else unit[row.less]) for row in rows])


class BenchmarkData(Module):
    """`macro` has growth in percent per year and the log share of spending, and `spreads` has the `rows`."""

    macro: Observations
    spreads: Observations
    quarter_ends: Bool[np.ndarray, " month"]
    labels: tuple[str, ...] = eqx.field(static=True)
    contracts: tuple[Contract, ...] = eqx.field(static=True)
    rows: tuple[Row, ...] = eqx.field(static=True)

    @staticmethod
    def of(
        panel: InstrumentPanel,
        names: Sequence[str],
        spans: Sequence[int],
        length: int,
        early_cds: float | None = None,
        fit_ois: bool = False,
    ) -> "BenchmarkData":
        contracts = tuple((quote.instrument, float(quote.months)) for quote in panel.quotes)
        rows = rows_of(contracts, fit_ois)
        weights = differences(rows, len(contracts))
        missing = np.isnan(panel.values)
        spreads = np.where(missing @ (weights != 0).T, np.nan, np.nan_to_num(panel.values) @ weights.T)
        if early_cds is not None:
            is_cds = np.array([row.error == "cds" for row in rows])
            quoted = np.isfinite(spreads)
            spreads[quoted.any(axis=1).argmax() : quoted[:, is_cds].any(axis=1).argmax(), is_cds] = early_cds
        macro, ends = (Observations.in_numpy(part, length) for part in (figures(panel, names, spans), spreads))
        return BenchmarkData(
            macro, ends, (panel.dates[0].month + np.arange(QUARTER)) % QUARTER == 0, panel.labels, contracts, rows
        )

    def short_spread(self, curve: str) -> np.ndarray:
        """Mark the row, if there is one, of the short spread that measures this curve."""
        return np.array([(self.contracts[row.place][0], row.error) == (curve, "short_spread") for row in self.rows])

    def mean_spread(self, curve: str) -> float | None:
        """Give that spread's mean, if it has any value."""
        values = np.asarray(self.spreads.values)[np.asarray(self.spreads.mask) & self.short_spread(curve)]
        return float(values.mean()) if len(values) else None

    def maturities(self, curve: str) -> list[float]:
        return sorted(months for name, months in self.contracts if name == curve)


def from_first_treasury(panel: InstrumentPanel) -> InstrumentPanel:
    first = panel.rates("treasury").notna().any(axis=1).argmax()
    if np.isnan(panel.values[:first]).all():
        return panel
    values = np.where(np.arange(len(panel.dates))[:, None] < first, np.nan, panel.values)
    note = f"Treasury yields begin on {panel.dates[first].date()}. Of the dates before, only the macro series are used."
    return dataclasses.replace(panel, values=values, notes=(*panel.notes, note))


def figures(panel: InstrumentPanel, names: Sequence[str], spans: Sequence[int]) -> Float[np.ndarray, "time macro"]:
    values = series_columns(panel, names)
    logs = 100 * np.log(np.where(values > 0, values, np.nan))
    for column, span in enumerate(spans[:-1]):
        logs[:, column] = (
            np.append(np.full(span, np.nan), logs[span:, column] - logs[:-span, column])[: len(logs)] * MONTHS / span
        )
    return logs


def as_levels(found: Array, spans: Sequence[int], data: BenchmarkData) -> Float[Array, "time macro"]:
    """The inverse of `figures`, where growing series start near 100."""
    ends = jnp.asarray(data.quarter_ends)[np.arange(len(found)) % QUARTER]
    due = ends[:, None] | (np.array(spans) == 1)
    logs = jnp.cumsum(found * due, axis=0) * np.array(spans) / MONTHS + 100 * np.log(100)
    return jnp.where(due, jnp.exp(logs.at[:, -1].set(found[:, -1]) / 100), jnp.nan)


def check(panel: InstrumentPanel, names: Sequence[str], spans: Sequence[int]) -> None:
    if panel.frequency != "monthly":
        raise InputError(f"risky-benchmarks needs monthly data, not {panel.frequency}. Use --frequency monthly.")
    for quote in panel.quotes:
        if quote.months % (step := QUARTER if quote.instrument in ("swap", "cds") else 1):
            raise InputError(
                f"{quote.column} is not a whole number of {'quarters' if step > 1 else 'months'}. Leave it out."
            )
    levels = series_columns(panel, names)
    for role, name, values, found in zip(MACRO, names, levels.T, figures(panel, names, spans).T, strict=True):
        if np.isnan(values).all():
            raise InputError(
                f"There is no series {name}. Add it, or name the one for {role} with --set {OPTIONS[role]}=NAME."
            )
        if (values <= 0).any() or (role == "spending" and (values >= 1).any()):
            wanted = (
                "a share of output between 0 and 1" if role == "spending" else "a positive level, not a growth rate"
            )
            raise InputError(f"{name} must be {wanted}.")
        if (count := np.isfinite(found).sum()) < _FEWEST_FIGURES or np.nanstd(found) == 0:
            raise InputError(f"{name} must give at least {_FEWEST_FIGURES} figures that vary, but gives {count}.")
    require_unbroken(panel, names[1])
    data = BenchmarkData.of(panel, names, spans, len(panel.dates))
    errors = np.array([row.error for row in data.rows])
    for error, what in zip(ERRORS, ("Treasuries", "a swap and a Treasury of one maturity", "CDS"), strict=False):
        if (count := np.asarray(data.spreads.mask)[:, errors == error].any(axis=1).sum()) < _FEWEST_QUOTES:
            raise InputError(f"risky-benchmarks needs {what} on at least {_FEWEST_QUOTES} dates, but has {count}.")


OPTIONS = dict(zip(MACRO, ("consumption", "price_index", "output", "spending"), strict=True))
