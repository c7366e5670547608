"""The panel as both versions take it."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.analysis.components import fill_dates
from atsmjax.core.description import Constants
from atsmjax.data.indices import require_unbroken
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.maturities import to_months
from atsmjax.data.panel import series_columns
from atsmjax.errors import InputError
from atsmjax.filters import Observations
from atsmjax.models.credit.tips_default.contracts import Contracts
from atsmjax.models.credit.tips_default.gaussian import Riskless
from atsmjax.models.gaussian.data import CurveData
from atsmjax.models.indexation import PriceIndex, log_inflation
from atsmjax.pricing import MaturityGrid

_FEWEST_DATES = 24
_HIGHEST_CDS = 5.0
_USUAL_INFLATION = 2.0


class QuoteData(CurveData):
    """Rows are those of `contracts`, then the `extras`: inflation and the liquidity proxy, if they are measured.

    `observations` have TIPS as spreads, as far as they can be hedged, and `filled` has them as quoted.

    Attributes:
        hedges: As from `Contracts.hedges`.
        whole: Dates by rows: whether it is observed and, if it is a TIPS, hedged in full.
        splittable: The dates with a CDS and a whole spread, on which credit can be told from liquidity.
        error_scale: Dates by rows: the multiple of the errors' standard deviation.
        assumed: Dates by rows: whether it holds `early_cds` instead of a quote.
        index: The calendar and the price index, where seasons are modelled.
    """

    hedges: Any
    whole: Any
    splittable: Any
    error_scale: Any
    assumed: Any
    index: PriceIndex | None
    contracts: Contracts = eqx.field(static=True)
    extras: tuple[str, ...] = eqx.field(static=True)

    @property
    def blocks(self) -> np.ndarray:
        return np.array([*self.contracts.blocks, *self.extras])

    @property
    def row_sd(self) -> Any:
        """Each row's standard deviation is taken in the estimation sample."""
        return self.constants.get("row_sd", np.ones(len(self.blocks)))

    @property
    def n_dates(self) -> int:
        return len(self.complete())

    @property
    def usual_inflation(self) -> Any:
        return self.constants.get("usual_inflation", _USUAL_INFLATION)

    def quoted(self, block: str) -> np.ndarray:
        return self.whole[:, self.blocks == block].any(axis=1)

    def curve(self, instrument: str, months: float) -> np.ndarray:
        """A rough series of one instrument at any maturity, for starting values."""
        quoted = self.contracts.grid(instrument).months
        rates = self.complete()[:, np.flatnonzero(self.contracts.are(instrument))]
        return rates @ np.array([np.interp(months, quoted, unit) for unit in np.eye(len(quoted))])

    def spread(self, months: float) -> np.ndarray:
        return self.curve("ils", months) - self.curve("treasury", months) + self.curve("tips", months)

    def long_run_levels(self) -> tuple[float, float]:
        """Rough ones under Q, of the short rate and of inflation."""
        rate, inflation = (self.curve(name, 120).mean() for name in ("treasury", "ils"))
        return 2 * rate - self.curve("treasury", 24).mean(), inflation


class Inputs(NamedTuple):
    """The options that concern the data. A series' name is empty if there is none."""

    price_index: str
    liquidity_proxy: str
    cds_illiquidity: str
    annual_swaps: bool
    early_cds: float | None
    seasonality: bool
    yearly_inflation: bool
    grid_kind: type[MaturityGrid]

    @property
    def series_names(self) -> tuple[str, ...]:
        return tuple(filter(None, self[:3]))

    def check(self, panel: InstrumentPanel, riskless: Riskless) -> None:
        contracts = self._contracts(panel)
        _check_quotes(panel.values[:, contracts.order], contracts, riskless)
        if len(set(self.series_names)) < len(self.series_names):
            raise InputError("price_index, liquidity_proxy and cds_illiquidity must name different series.")
        for option, name in zip(self._fields, self[:3], strict=False):
            if name:
                _check_series(panel, option, name)
        if self.price_index and panel.periods_per_year > 12:
            raise InputError(f"A price index cannot measure {panel.frequency} inflation. Set price_index to none.")
        if self.seasonality and panel.frequency != "monthly":
            raise InputError(f"seasonality needs monthly data, not {panel.frequency}.")

    def constants(self, panel: InstrumentPanel) -> Constants:
        """A row that is constant, or never whole, gets a standard deviation of 1."""
        data = self.prepare(panel, {}, len(panel.dates))
        spread = np.ma.array(data.observations.values, mask=~data.whole).std(axis=0).filled(0.0)
        found = {"row_sd": np.where(spread > 0, spread, 1.0)}
        if self.cds_illiquidity:
            found["illiquidity"] = np.array(np.nanmean(_series(panel, self.cds_illiquidity)))
        if data.index is not None and data.index.seen.any():
            found["usual_inflation"] = np.array(data.index.inflation[data.index.seen].mean())
        return found

    def prepare(self, panel: InstrumentPanel, constants: Constants, length: int) -> QuoteData:
        contracts = self._contracts(panel)
        extras = {}
        levels = _series(panel, self.price_index)
        if self.price_index:
            extras["inflation"] = log_inflation(levels, panel.periods_per_year, self._span(panel.periods_per_year))
        if self.liquidity_proxy:
            extras["proxy"] = _series(panel, self.liquidity_proxy)
        rows = _padded(np.column_stack([panel.values[:, contracts.order], *extras.values()]), length)
        count = len(panel.quotes)
        blocks = np.array([*contracts.blocks, *extras])
        assumed = np.zeros(rows.shape, bool)
        if self.early_cds is not None:
            assumed[: np.isfinite(rows[:, blocks == "cds"]).any(axis=1).argmax(), blocks == "cds"] = True
            rows[assumed] = self.early_cds
        hedges = contracts.hedges(rows[:, :count])
        measured = rows.copy()
        whole = np.isfinite(rows)
        hedged = contracts.hedged(np.nan_to_num(rows[:, :count]), hedges)
        measured[:, :count] = np.where(whole[:, :count], hedged, np.nan)
        whole[:, :count] &= ~contracts.are("tips") | hedges.all(axis=1)
        splittable = whole[:, blocks == "cds"].any(axis=1) & whole[:, blocks == "spread"].any(axis=1)
        illiquidity = _padded(_series(panel, self.cds_illiquidity)[:, None], length) / constants.get("illiquidity", 1.0)
        scale = np.where(blocks == "cds", _filled(np.where(illiquidity > 0, illiquidity, np.nan), 1.0), 1.0)
        shared = Observations.in_numpy(measured), _filled(rows, 0.0), constants
        grid = MaturityGrid(panel.months, panel.periods_per_year)
        index = PriceIndex.of(panel.dates, levels, length) if self.seasonality else None
        return QuoteData(*shared, grid, hedges, whole, splittable, scale, assumed, index, contracts, tuple(extras))

    def as_series(self, extras: Array, error_scale: Array, data: QuoteData) -> Array:
        """The columns of `series_names`, from simulated extra rows and the errors' scale."""
        year = data.grid.periods_per_year
        span = self._span(year)
        # The index grows steadily through the first span, and after it by each figure from a span before.
        dates = np.arange(len(extras))
        growth = np.minimum(dates + 1, span)[:, None] * extras[:, :1] / (100 * year)
        gaps = dates[:, None] - dates
        logs = jnp.cumsum(growth, axis=0) if span == 1 else ((gaps >= 0) & (gaps % span == 0)) @ growth
        index = 100 * jnp.exp(logs)
        illiquidity = error_scale[:, np.argmax(data.blocks == "cds"), None] * data.constants.get("illiquidity", 1.0)
        every = index, extras[:, -1:], illiquidity
        return jnp.hstack([extras[:, :0], *(series for series, name in zip(every, self[:3], strict=True) if name)])

    def _contracts(self, panel: InstrumentPanel) -> Contracts:
        return Contracts(panel.quotes, panel.periods_per_year, self.annual_swaps, self.grid_kind)

    def _span(self, periods_per_year: int) -> int:
        return periods_per_year if self.yearly_inflation else 1


def only_cds(panel: InstrumentPanel, maturities: tuple[str, ...]) -> InstrumentPanel:
    """Leave out the CDS of other maturities, if any are given."""
    months = [to_months(label) for label in maturities]
    quoted = [quote.months for quote in panel.quotes if quote.instrument == "cds"]
    for label in (label for label, wanted in zip(maturities, months, strict=True) if wanted not in quoted):
        raise InputError(f"cds_maturities has {label}, but the data have no such CDS.")
    kept = np.array([quote.instrument != "cds" or quote.months in months for quote in panel.quotes])
    return panel if kept.all() or not months else panel.only(kept)


def _check_quotes(values: np.ndarray, contracts: Contracts, riskless: Riskless) -> None:
    needs = {"treasury": riskless.n_nominal + 1, "tips": 1, "ils": riskless.n_inflation + 1, "cds": 1}
    for instrument, needed in needs.items():
        seen = np.isfinite(values[:, contracts.are(instrument)])
        if (found := int(seen.any(axis=0).sum())) < needed:
            fewer = f" Or lower {'n_nominal' if instrument == 'treasury' else 'n_inflation'}." * (found > 1)
            raise InputError(
                f"tips-default needs {needed} or more {instrument} maturities, and these dates have {found}. Their "
                f"columns are named like {instrument}_5y_{'bp' if instrument == 'cds' else 'pct'}.{fewer}"
            )
        if (dates := seen.any(axis=1).sum()) < _FEWEST_DATES:
            raise InputError(f"tips-default needs {instrument} quotes on {_FEWEST_DATES} dates, and has {dates}.")
    premia = values[:, contracts.are("cds")]
    spreads = (contracts.hedges(values).all(axis=1) & np.isfinite(values)).any(axis=1)
    if not (spreads & np.isfinite(premia).any(axis=1)).any():
        raise InputError("No date has a CDS together with a TIPS, a Treasury and an inflation swap of one maturity.")
    if not 0 < np.nanmedian(premia) <= _HIGHEST_CDS:
        raise InputError(
            f"The median CDS premium is {100 * np.nanmedian(premia):.0f} bp, and the model is meant for 0 to "
            f"{100 * _HIGHEST_CDS:.0f}. Check the unit in the names of the cds columns."
        )


def _check_series(panel: InstrumentPanel, option: str, name: str) -> None:
    if panel.series is None or name not in panel.series:
        raise InputError(f"{option} names the series {name}, which the data lack. Add it as a column or with --series.")
    values = _series(panel, name)
    if np.isfinite(values).sum() < 3 or (option != "cds_illiquidity" and np.nanstd(values) == 0):
        raise InputError(f"The series {name} does not vary on these dates, so it cannot be the {option}.")
    if option != "liquidity_proxy" and np.nanmin(values) <= 0:
        raise InputError(f"The series {name} must be a positive level to be the {option}.")
    if option == "price_index" and not (np.abs(np.diff(np.log(values))) > 0).any():
        raise InputError(f"The series {name} never changes from one period to the next. Set price_index to none.")
    if option == "price_index":
        require_unbroken(panel, name)


def _filled(rows: np.ndarray, if_empty: float) -> np.ndarray:
    return fill_dates(np.where(np.isnan(rows).all(axis=0), if_empty, rows))


def _padded(rows: np.ndarray, length: int) -> np.ndarray:
    return np.pad(rows, ((0, length - len(rows)), (0, 0)), constant_values=np.nan)


def _series(panel: InstrumentPanel, name: str) -> np.ndarray:
    """Missing throughout if the panel lacks it."""
    return series_columns(panel, [name])[:, 0]
