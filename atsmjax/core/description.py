"""The small records with which a model describes its states, stages and outputs."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from atsmjax.core.parameters import Params
from atsmjax.filters import Observations, Particles
from atsmjax.processes import Gaussian

Constants = dict[str, np.ndarray]


class States(NamedTuple):
    """The distribution of each date's state.

    Attributes:
        filtered: It is given the dates up to that date.
        smoothed: It is given all dates.
    """

    filtered: Gaussian
    smoothed: Gaussian


class Stage(NamedTuple):
    """One part of a likelihood that a particle filter evaluates, and the parameters that it estimates.

    Attributes:
        name: The name under which results show the stage.
        state_space: A `StateSpace` or `NonlinearStateSpace` and its `Observations`, from `params` and `data`.
        particles: The particle filter's options.
        approximate: Its log likelihood by date from a deterministic filter, by default the model's own.
        blocks: By default all. The others keep the values that the stages before gave them.
        rest: What the stage maximises beside that likelihood, such as a prior.
        climbing: The share of the particles that a gradient step takes. The steps average out their own noise.
        together: The terms of `approximate` and `rest` from one pass, where the two would repeat each other's work.
    """

    name: str
    state_space: Callable[[Params, Any], tuple[Any, Observations]]
    particles: Particles = Particles()
    approximate: Callable[[Params, Any], Array] | None = None
    blocks: tuple[str, ...] | None = None
    rest: Callable[[Params, Any], Array] | None = None
    climbing: float = 0.25
    together: Callable[[Params, Any], Array] | None = None

    def criterion(self, loglik_terms: Callable[[Params, Any], Array], params: Params, data: Any) -> Array:
        """Give the terms that a deterministic search of this stage maximises, given the model's likelihood."""
        if self.together is not None:
            return self.together(params, data)
        terms = (self.approximate or loglik_terms)(params, data)
        return terms if self.rest is None else jnp.append(terms, self.rest(params, data))

    def with_count(self, count: int | None) -> Particles:
        """Give the filter's options with this many particles, or with its own number."""
        return self.particles if count is None else dataclasses.replace(self.particles, count=count)


class Output(NamedTuple):
    """The layout of one of a model's own tables by date.

    Attributes:
        title, unit: The heading of its chart, and the label of the axis.
        columns: The columns' names.
        stacked: Whether the columns are shares of a whole, and are drawn so.
        limits: The least and the greatest value, at which bands are cut off.
    """

    title: str
    unit: str
    columns: tuple[str, ...]
    stacked: bool = False
    limits: tuple[float, float] = (-np.inf, np.inf)


class Example(NamedTuple):
    """The layout of a model's simulated panel, unless another is asked for.

    Attributes:
        columns: The names of its instruments, such as `cds_5y_bp`.
        frequency: The frequency of its dates.
        periods: Their number.
    """

    columns: tuple[str, ...] = ()
    frequency: str = "monthly"
    periods: int = 360
