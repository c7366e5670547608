"""`Posterior`: draws from a posterior, and whether to trust them."""

import dataclasses
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from atsmjax.analysis.chains import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT, diagnose
from atsmjax.errors import InputError, require_count
from atsmjax.results.draws import Draws
from atsmjax.results.records import PosteriorRecord
from atsmjax.results.simulation import Simulation, draw_each
from atsmjax.results.view import ResultView

_MOST_AT_MAX_DEPTH = 0.01
# Long chains that differ by this much have seldom only mixed slowly.
_RHAT_OF_MODES = 1.2


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Posterior(Draws):
    """The result of `sample`."""

    _kind: ClassVar[str] = "posterior"
    record: PosteriorRecord

    @property
    def table(self) -> pd.DataFrame:
        """`mean`, `sd`, quantiles, `status`, `rhat`, `ess_bulk` and `ess_tail`; derived quantities come last."""
        return super().table.join(self._diagnostics)

    @property
    def max_rhat(self) -> float:
        """The largest R-hat of any parameter. Chains that agree have one near 1."""
        return float(self._of_parameters("rhat", np.inf).max())

    @property
    def min_ess_bulk(self) -> float:
        """The least effective sample size of any parameter, for the centre of its distribution."""
        return float(self._of_parameters("ess_bulk", 0).min())

    @property
    def min_ess_tail(self) -> float:
        """The least effective sample size of any parameter, for the tails of its distribution."""
        return float(self._of_parameters("ess_tail", 0).min())

    @property
    def divergences(self) -> int:
        """The number of divergent transitions after the warm-up, those that were thinned out included."""
        statistics = self.record.statistics
        return int(np.sum(statistics.get("n_divergent", statistics.get("diverging", 0))))

    @property
    def loglik(self) -> float:
        """Its mean over the draws."""
        return float(self.record.statistics["loglik"].mean())

    @property
    def sample_stats(self) -> pd.DataFrame:
        """The table that gives, for each draw, its log likelihood and what the sampler recorded."""
        return pd.DataFrame(
            {name: values.ravel() for name, values in self.record.statistics.items()}, self._draw_index()
        )

    @property
    def converged(self) -> bool:
        return not self._problems()

    @property
    def message(self) -> str:
        return "; ".join(self._problems()) or (
            f"R-hat is at most {self.max_rhat:.3f}, the effective sample size at least "
            f"{min(self.min_ess_bulk, self.min_ess_tail):.0f}, and {self.divergences} of the transitions diverged"
        )

    def predictive(self, count: int = 100, *, seed: int = 0) -> list[Simulation]:
        """New histories on the sample's dates, each from a draw of the parameters."""
        require_count("count", count)
        require_count("seed", seed, 0)
        entries = self.record.draws.entries
        chosen = np.random.default_rng(seed).choice(len(entries), count, replace=count > len(entries))
        return draw_each(self.model, self._space, self._prepared.data, entries[chosen], self._prepared.sample, seed)

    def to_arviz(self) -> Any:
        """The draws by block, with labelled axes: an `InferenceData` in ArviZ 0.x, a `DataTree` in 1.x."""
        try:
            import arviz
        except ImportError:
            raise InputError("ArviZ is not installed. Install atsmjax[arviz].") from None
        space = self._space
        shape = self.record.statistics["lp"].shape
        assembled = [space.assemble(entries) for entries in self.record.draws.entries]
        is_free = np.array(self.record.draws.status) != "fixed"
        posterior = {}
        dims = {}
        coords: dict[str, list[str]] = {}
        for name, layout, _, span in space.blocks:
            if is_free[span].any():
                posterior[name] = np.array([params[name] for params in assembled]).reshape(*shape, *layout.shape)
                dims[name] = [f"{name}_{axis}" for axis in ("row", "column")[: len(layout.axes)]]
                coords |= dict(zip(dims[name], map(list, layout.axes), strict=True))
        groups: Any = {
            "posterior": posterior,
            "sample_stats": {name: v.copy() for name, v in self.record.statistics.items()},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, coords=coords, dims=dims)
        return arviz.from_dict(groups, coords=coords, dims=dims)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return pd.DataFrame(
            diagnose(self.record.draws.values.reshape(*self.record.statistics["lp"].shape, -1)),
            self.record.draws.names,
        )

    def _of_parameters(self, name: str, if_stuck: float) -> pd.Series:
        return self._diagnostics[name][np.array(self.record.draws.status) == "estimated"].fillna(if_stuck)

    def _problems(self) -> list[str]:
        problems = []
        total = np.sum(self.record.statistics.get("n_transitions", len(self.record.draws.values)))
        worst = self._of_parameters("rhat", np.inf).idxmax()
        if self.max_rhat > _RHAT_OF_MODES and self.record.draws_per_chain >= LEAST_ESS:
            problems.append(
                f"the chains disagree about {worst} so much (R-hat {self.max_rhat:.3f}) that they may be in different "
                "modes, so compare their draws, and then fix a parameter or tighten a prior"
            )
        elif self.max_rhat > MOST_RHAT:
            problems.append(
                f"the chains disagree about {worst} (R-hat {self.max_rhat:.3f}, above {MOST_RHAT}), so take more "
                "warmup and draws"
            )
        sizes = np.minimum(self._of_parameters("ess_bulk", 0), self._of_parameters("ess_tail", 0))
        if sizes.min() < LEAST_ESS:
            problems.append(
                f"the draws of {sizes.idxmin()} are worth only {sizes.min():.0f} independent ones, short of "
                f"{LEAST_ESS}, so take more draws"
            )
        if self.divergences > MOST_DIVERGENT * total:
            problems.append(
                f"{self.divergences} of {total} transitions diverged, which means that the sampler misses part of the "
                "posterior, so raise target_accept or tighten the priors"
            )
        if (share := np.mean(self.record.statistics.get("at_max_depth", 0.0))) > _MOST_AT_MAX_DEPTH and problems:
            problems.append(
                f"{share:.0%} of the draws took the most steps allowed, a sign of weakly identified parameters"
            )
        return problems

    def _draw_index(self) -> pd.Index:
        return pd.MultiIndex.from_product(map(range, self.record.statistics["lp"].shape), names=["chain", "draw"])

    def view(self, bands: bool = True) -> ResultView:
        record = self.record
        settings = {
            "method": record.method,
            "chains": record.chains,
            "draws": record.draws_per_chain,
            "warmup": record.warmup,
            "target_accept": record.target_accept,
        }
        names = ("loglik", "max_rhat", "min_ess_bulk", "min_ess_tail", "divergences")
        return self._view_of_draws(settings, {name: getattr(self, name) for name in names})
