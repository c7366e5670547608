"""What a posterior and a bootstrap share: many values of the parameters, and bands from them."""

import dataclasses
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from atsmjax.core.description import Constants, Output
from atsmjax.core.model import Model
from atsmjax.core.parameters import ParameterSpace
from atsmjax.core.prepared import Prepared
from atsmjax.data.maturities import MaturityList
from atsmjax.errors import InputError, require_share
from atsmjax.results import kernels, paths
from atsmjax.results.estimated import Estimated
from atsmjax.results.horizons import Horizons
from atsmjax.results.records import BootstrapRecord, DrawSet, PosteriorRecord
from atsmjax.results.responses import ResponseFunction, for_each_row
from atsmjax.results.view import ResultView, Series
from atsmjax.runtime.hardware import host
from atsmjax.runtime.padding import padded_length

# Bands rest on this many evenly spaced draws, or on fewer, down to the least, where that many would not fit.
_MOST_PATHS = 1000
_LEAST_PATHS = 200
_MOST_CELLS = 40_000_000


def draw_set(
    model: Model, data: Any, space: ParameterSpace, constants: Constants, entries: np.ndarray, seed: int
) -> DrawSet:
    """Add the derived quantities to rows of entries."""
    # The derived quantities of a slow model may run its filter.
    implied = host().compiled(kernels.implied, 0, plain=not model.search_hints.is_slow)
    derived, transitions = jax.device_get(implied(model, space, data, entries))
    derived = {name: values for name, values in derived.items() if np.isfinite(values).all()}
    status = ["estimated" if free else "fixed" for free in space.is_free] + ["derived"] * len(derived)
    values = np.column_stack([entries, *derived.values()])
    means = {measure: matrices.mean(axis=0) for measure, matrices in transitions.items()}
    return DrawSet([*space.names, *derived], status, values, constants, means, int(seed))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Draws(Estimated):
    """Tables of rates are means over the draws. Bands, `lower` and `upper`, hold for each date by itself and
    cover the uncertainty of both the parameters and the states."""

    record: PosteriorRecord | BootstrapRecord

    @property
    def table(self) -> pd.DataFrame:
        """`mean`, `sd`, 5% and 95% quantiles and `status` of each parameter, then of each derived quantity."""
        values = self.record.draws.values
        fixed = np.array(self.record.draws.status) == "fixed"
        low, high = np.quantile(values, [0.05, 0.95], axis=0)
        mean = np.where(fixed, values[0], values.mean(axis=0))
        sd = np.where(fixed, np.nan, values.std(axis=0, ddof=1))
        return pd.DataFrame(
            {"mean": mean, "sd": sd, "5%": low, "95%": high, "status": self.record.draws.status},
            self.record.draws.names,
        )

    @property
    def params(self) -> pd.Series:
        """Means."""
        return self.table.query("status != 'derived'")["mean"]

    @property
    def std_errors(self) -> pd.Series:
        """Standard deviations; NaN for a fixed parameter."""
        return self.table.query("status != 'derived'")["sd"]

    @property
    def draws(self) -> pd.DataFrame:
        """The draws of the parameters, with a row for each draw."""
        return pd.DataFrame(self.record.draws.values, self._draw_index(), self.record.draws.names, copy=True)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name} on {self.data.source}: {self.message}>"

    def states(self) -> pd.DataFrame:
        """Give each date's states, as means over the draws."""
        return self._summarised("states", None)[0]

    def state_bands(self, level: float = 0.9) -> pd.DataFrame:
        """Give the `lower` and `upper` bounds that cover `level` of the draws of the states."""
        return self._summarised("states", None, level)[1]

    def fitted(self, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Give the model's rates, as means over the draws. The maturities are by default the data's."""
        return self._summarised("fitted", maturities)[0]

    def fitted_bands(self, maturities: MaturityList | None = None, level: float = 0.9) -> pd.DataFrame:
        """Give the `lower` and `upper` bounds that cover `level` of the draws of the model's rates."""
        return self._summarised("fitted", maturities, level)[1]

    def expected_rates(self, maturities: MaturityList | None = None) -> pd.DataFrame:
        """Give the average short rate expected over each maturity, as a mean over the draws."""
        return self._summarised("expected_rates", maturities)[0]

    def expected_rate_bands(self, maturities: MaturityList | None = None, level: float = 0.9) -> pd.DataFrame:
        """Give the `lower` and `upper` bounds that cover `level` of the draws of the expected rates."""
        return self._summarised("expected_rates", maturities, level)[1]

    def term_premium(self, maturities: MaturityList | None = None, *, convexity: bool | None = None) -> pd.DataFrame:
        """Give the mean over the draws of the term premium, which is defined as in `Fit.term_premium`."""
        return self._summarised(self._premium(convexity), maturities)[0]

    def term_premium_bands(
        self, maturities: MaturityList | None = None, level: float = 0.9, *, convexity: bool | None = None
    ) -> pd.DataFrame:
        """Give the `lower` and `upper` bounds that cover `level` of the draws of the term premium."""
        return self._summarised(self._premium(convexity), maturities, level)[1]

    def output(self, name: str) -> pd.DataFrame:
        """One of the model's own tables, which `output_names` lists."""
        self._output_columns(name)
        return self._summarised(name, None)[0]

    def output_bands(self, name: str, level: float = 0.9) -> pd.DataFrame:
        """Give the `lower` and `upper` bounds that cover `level` of the draws of one of the `output_names`."""
        self._output_columns(name)
        return self._summarised(name, None, level)[1]

    def forecast(self, horizon: int) -> pd.DataFrame:
        """Give the mean forecast of the rates for each of the next `horizon` periods."""
        return self._forecast(horizon, 0.9).values

    def forecast_bands(self, horizon: int, level: float = 0.9) -> pd.DataFrame:
        """Give the forecast's `lower` and `upper` bounds for observed yields, so with shocks and measurement errors
        too.
        """
        return self._forecast(horizon, level).bands

    def _outcomes(self, response_function: ResponseFunction, level: float | None) -> list[np.ndarray]:
        drawn = paths.in_chunks(
            lambda rows: for_each_row(response_function, self._space, self._prepared.data, rows), self._some_entries
        )
        if level is None:
            return [drawn.mean(axis=0)]
        lower, upper = np.quantile(drawn, [0.5 - level / 2, 0.5 + level / 2], axis=0)
        return [lower, drawn.mean(axis=0), upper]

    @property
    def _some_entries(self) -> np.ndarray:
        count = np.clip(_MOST_CELLS // self.data.values.size, _LEAST_PATHS, _MOST_PATHS)
        entries = self.record.draws.entries
        return entries[np.unique(np.linspace(0, len(entries) - 1, count).round().astype(int))]

    def _premium(self, convexity: bool | None = None) -> str:
        return "term_premium" if self._benchmark(convexity) == "expected_rates" else "convex_premium"

    @cached_property
    def _has_premia(self) -> bool:
        drawn = self._state_draws
        params = self._space.assemble(drawn["entries"][0])
        data, grid = self._prepared.data, self._prepared.grid()
        return "expected_rates" in jax.eval_shape(self.model.curves, params, data, drawn["mean"][0], grid)

    @property
    def _outputs(self) -> dict[str, Output]:
        return self.model.output_layout(self._prepared.data)

    def _draw_index(self) -> pd.Index:
        return pd.RangeIndex(len(self.record.draws.values), name="draw")

    @cached_property
    def _prepared(self) -> Prepared:
        length = padded_length(len(self.data.estimation_sample.dates))
        return Prepared(self.model, self.data, self.record.draws.constants, length)

    @cached_property
    def _space(self) -> ParameterSpace:
        return ParameterSpace(self.model.parameters(self._prepared.data))

    @cached_property
    def _summaries(self) -> dict[tuple, Any]:
        return {}

    @cached_property
    def _state_draws(self) -> dict[str, np.ndarray]:
        """Give, for some of the draws, their entries, and what `kernels.draw_states` gives."""
        entries = self._some_entries
        seeds = np.random.default_rng([self.record.draws.seed, 1]).integers(2**31, size=len(entries))
        last = len(self._prepared.sample.dates) - 1

        def drawn(*some: np.ndarray) -> dict[str, np.ndarray]:
            kernel = partial(kernels.draw_states, self.model, self._method, self._space)
            found = [kernel(data, last, *some) for data in self._prepared.passes]
            by_date = ({name: each[name] for name in ("mean", "deviation")} for each in found)
            return found[-1] | self._prepared.on_all_dates(by_date, axis=1)

        return {"entries": entries} | paths.in_chunks(drawn, entries, seeds)

    @property
    def _method(self) -> str:
        return "mle"

    def _summarised(self, name: str, maturities: MaturityList | None, level: float = 0.9) -> tuple[pd.DataFrame, ...]:
        require_share("level", level)
        months = self._months(maturities)
        self._summarise([name], months, level)
        return tuple(table.copy() for table in self._summaries[name, months, level])

    def _summarise(self, names: list[str], months: tuple[float, ...], level: float) -> None:
        """Price the draws once for all these tables."""
        names = [name for name in names if (name, months, level) not in self._summaries]
        priced = [name for name in names if name != "states"]
        found = self._curves(priced, months) if priced else {}
        columns = {name: self._output_columns(name) for name in names if name in self._outputs}
        if "states" in names:
            drawn = self._state_draws
            columns["states"] = list(self.model.state_names)
            size = len(columns["states"])
            found["states"] = drawn["mean"][..., :size], (drawn["mean"] + drawn["deviation"])[..., :size]
        count = len(self.data.dates)
        for name, (mean, each) in found.items():
            by_maturity = partial(self._rates, months=months)
            label = partial(pd.DataFrame, columns=columns[name]) if name in columns else by_maturity
            summary = paths.summarised(mean[:, :count], each[:, :count], self.data.dates, label, level)
            self._summaries[name, months, level] = tuple(map(self._blanked, summary))

    def _curves(self, names: list[str], months: tuple[float, ...]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Give for each name the mean in a row of its own, and the curves of each draw."""
        drawn = self._state_draws
        count, length, _ = drawn["mean"].shape
        kernel = partial(kernels.draw_curves, self.model, self._space, self._prepared.data, self._prepared.grid(months))
        outputs = self._outputs
        found = {}
        for name in names:
            width = len(outputs[name].columns if name in outputs else months)
            found[name] = np.zeros((1, length, width)), np.empty((count, length, width), np.float32)
        for first in range(0, count, paths.CHUNK):
            each = (drawn[part][first : first + paths.CHUNK] for part in ("entries", "mean", "deviation"))
            curves = paths.in_chunks(kernel, *each)
            for name, (mean, drawn_curves) in found.items():
                if (benchmark := _BENCHMARKS.get(name, name)) not in curves:
                    raise InputError(f"The {self.model.name} model has no {benchmark.replace('_', ' ')}.")
                pairs = curves["fitted"] - curves[benchmark] if name in _BENCHMARKS else curves[name]
                drawn_curves[first : first + paths.CHUNK] = pairs[:, 0]
                mean += pairs.mean(axis=1).sum(axis=0) / count
        return found

    def _forecast(self, horizon: int, level: float) -> Series:
        origins = paths.Origins(*(self._state_draws[part] for part in ("entries", "last_mean", "last_cov")))
        ahead = Horizons(self.data, horizon, lambda: self.fitted().to_numpy()[-1])
        return paths.forecast(self._space, self._prepared, origins, ahead, level, self.record.draws.seed)

    def _view_of_draws(self, settings: dict[str, Any], statistics: dict[str, Any]) -> ResultView:
        return self._view_with(
            self.record.draws.constants,
            settings=settings,
            statistics=statistics,
            estimates=self.table,
            transitions=self.record.draws.mean_transitions,
            series=self._series,
            bonds=self._bonds,
            details={"draws": lambda: self.draws},
            forecast=lambda horizon: self._forecast(horizon, 0.9),
        )

    def _series(self) -> dict[str, Series]:
        names = ["fitted", *["term_premium", "expected_rates"] * self._has_premia, "states", *self._outputs]
        tables = {name: self._premium() if name == "term_premium" else name for name in names}
        # The draws of all tables at once may take too much memory.
        if len(tables) * len(self._some_entries) * self.data.values.size <= _MOST_CELLS:
            self._summarise(list(tables.values()), self._months(None), 0.9)
        found = {name: Series(*self._summarised(table, None)) for name, table in tables.items()}
        curves = self._bond_curves().items()
        return found | {name: found["fitted"] if name == "zero_yields" else Series(table) for name, table in curves}


_BENCHMARKS = {"term_premium": "expected_rates", "convex_premium": "risk_neutral_yields"}
