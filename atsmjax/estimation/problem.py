"""A model posed on one panel, and the options that point estimators share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from atsmjax.core import capabilities as can
from atsmjax.core.description import Constants
from atsmjax.core.estimators import Estimator
from atsmjax.core.model import Model, estimator_of, require_model
from atsmjax.core.parameters import FREE, ParameterSpace, Params
from atsmjax.core.prepared import Prepared
from atsmjax.data import thinning
from atsmjax.data.panel import Panel, thinned
from atsmjax.data.reader import PanelSource
from atsmjax.errors import InputError, require_choice, require_count
from atsmjax.estimation.likelihood import Likelihood
from atsmjax.estimation.search.multistart import StartsPlan
from atsmjax.estimation.search.quadratic import STD_ERRORS
from atsmjax.pricing import MaturityGrid
from atsmjax.results.fit import Fit
from atsmjax.runtime.hardware import on_host
from atsmjax.runtime.padding import padded_length
from atsmjax.runtime.settings import one_blas_thread

_USUAL_DATES = 1024
_LEAST_BUDGET = 8
# For a model whose starts are too slow to add any for evidence.
_RESCUE = 3


def panel_for(model: Model, data: PanelSource) -> Panel:
    require_model(model)
    return model.panel_kind.accept(data)


def resolve_model_and_panel(model: Model, data: PanelSource) -> tuple[Model, Panel]:
    """Give the model with the options that depend on the data, and the panel with its sample chosen."""
    panel = with_sample(model, panel_for(model, data))
    with on_host(), one_blas_thread():
        return model.for_data(panel.estimation_sample), panel


def with_sample(model: Model, panel: Panel, known: Panel | None = None) -> Panel:
    """Choose the dates and maturities to estimate on, unless the user did. Only the `known` dates may count.

    Daily moves are mostly noise to a model of the next ten years, and would decide where rates revert to.
    """
    chosen = thinning.Thinning()
    if panel.reading and panel.is_one_curve and model.has_forecasts and not model.any_frequency:
        known = known or panel
        is_fine = panel.periods_per_year > 12 and not panel.reading.frequency_given
        is_free = panel.quoted_bonds is None and "maturities" not in panel.reading.options
        needed = model.named_months(panel) if isinstance(model, can.NamedMaturities) else ()
        chosen = thinning.Thinning(
            is_fine and thinning.has_enough_months(known.dates[known.has_data]),
            thinning.standard_months(panel.months, list(needed)) if is_free else (),
        )
        if is_fine and not chosen.month_ends:
            thinning.require_one_stretch(panel.dates, panel.has_data)
    return thinned(panel, chosen)


def require_particles(particles: int | None, method: str, takes_particles: bool) -> None:
    if particles is not None:
        require_count("particles", particles, 2)
        if not takes_particles:
            raise InputError(f"The {method} method has no particles. Use the method particle.")


@dataclass(frozen=True)
class Problem:
    prepared: Prepared
    likelihood: Likelihood


@dataclass(frozen=True)
class Setup:
    """Everything about an estimation but its data. The options are those of `fit`; no `method` is the default."""

    model: Model
    fixed: Mapping[str, Any] | None = None
    method: str = "mle"
    std_errors: str = "hessian"
    random_starts: int = 0
    seed: int = 0
    max_evaluations: int = 5000
    precision: str = "float64"
    particles: int | None = None
    max_starts: int | None = None

    def __post_init__(self) -> None:
        require_model(self.model)
        if self.method == "":
            object.__setattr__(self, "method", self.model.methods[0])
        if self.method == "mle" and "mle" not in self.model.methods:
            raise InputError(
                f"{self.model.name} has no likelihood to maximise or to sample. "
                f"Use fit, with the method {' or '.join(self.model.methods)}."
            )
        require_choice(f"{self.model.name} method", self.method, self.model.methods)
        require_choice("kind of standard error", self.std_errors, STD_ERRORS)
        if self.std_errors != "hessian" and self.criterion != "mle":
            raise InputError(f"The {self.method} method has no scores, so no {self.std_errors} standard errors.")
        require_count("starts", self.random_starts, 0)
        if self.max_starts is not None:
            require_count("max_starts", self.max_starts, 0)
        require_count("seed", self.seed, 0)
        require_count("max_evaluations", self.max_evaluations)
        require_particles(self.particles, self.method, self.estimator.takes_particles)

    @property
    def estimator(self) -> Estimator:
        return estimator_of(self.model, self.method)

    @property
    def criterion(self) -> str:
        """The method whose criterion a search would maximise."""
        return self.method if self.estimator.criterion else "mle"

    def starts(self, data: Any, rng: np.random.Generator) -> list[Params]:
        """Give the model's own starts, and then the random ones that were asked for."""
        return [
            *can.having(can.Starts, self.model).starts(data),
            *(can.having(can.RandomStarts, self.model).random_start(data, rng) for _ in range(self.random_starts)),
        ]

    def starts_plan(self, data: Any) -> StartsPlan:
        """Give the random starts for these prepared data. Long samples and recursions get a smaller budget."""
        if not isinstance(self.model, can.RandomStarts):
            return StartsPlan(self.seed, self.random_starts)
        if self.max_starts is not None:
            return StartsPlan(self.seed, self.random_starts, self.max_starts)
        parts = jax.tree.leaves(data, is_leaf=lambda part: isinstance(part, MaturityGrid))
        steps = [part.horizon for part in parts if isinstance(part, MaturityGrid)]
        length = max([1, *steps, *(len(leaf) for leaf in jax.tree.leaves(data) if np.ndim(leaf))])
        budget = self.model.search_hints.effort.budget
        budget = max(budget * min(_USUAL_DATES, length) // length, min(budget, _LEAST_BUDGET))
        return StartsPlan(self.seed, self.random_starts, budget, 0 if budget else _RESCUE)

    @staticmethod
    def of(fit: Fit, precision: str) -> "Setup":
        """The set-up that would estimate `fit` again."""
        table = fit.table
        kind = fit.record.estimates.std_error_kind
        fixed = dict.fromkeys(fit.model.default_fixed(fit.prepared.data), FREE)
        fixed |= table.estimate[table.status == "fixed"].to_dict()
        return Setup(fit.model, fixed, fit.method, kind if kind in STD_ERRORS else "hessian", precision=precision)

    def pose(self, panel: Panel, length: int | None = None, constants: Constants | None = None) -> Problem:
        """By default the constants, such as principal-component weights, come from `panel` itself."""
        if panel.quoted_bonds is not None and self.model.has_likelihood and self.method != "mle":
            raise InputError(f"The {self.method} method does not take bond prices. Use mle.")
        if constants is None:
            self.model.check(panel.estimation_sample)
            panel = self.model.preprocess(panel)
            constants = self.model.constants(panel.estimation_sample)
        prepared = Prepared(self.model, panel, constants, length or padded_length(len(panel.estimation_sample.dates)))
        data = prepared.data
        space = ParameterSpace(self.model.parameters(data, self.precision), self.fixed, self.model.default_fixed(data))
        return Problem(prepared, Likelihood(self.model, data, space, self.criterion))

    def identity(self) -> str:
        """Equal for set-ups that give equal results."""
        fixed = {str(name): np.asarray(value).tolist() for name, value in (self.fixed or {}).items()}
        return repr([type(self.model).__qualname__, self.model.options, vars(self) | {"model": None, "fixed": fixed}])
