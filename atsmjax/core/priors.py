"""Priors by name: NumPyro distributions for a model's blocks of parameters and for single entries."""

import contextlib
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray
from numpyro.distributions import Distribution

from atsmjax.core.layout import Layout, layout_of
from atsmjax.core.parameters import ParameterSpace, known_name
from atsmjax.errors import InputError


class _Packed(eqx.Module):
    """A distribution's fields by name, which have the same order in every process.

    NumPyro's own order is that of a set, so programs that took its pytrees would miss the caches.
    """

    arrays: dict[str, Any]
    kind: Any = eqx.field(static=True)
    settings: tuple[tuple[str, Any], ...] = eqx.field(static=True)

    @staticmethod
    def of(part: Any) -> Any:
        """Pack a distribution, and any within it. Everything else stays as it is."""
        kind = type(part)
        if not isinstance(part, Distribution) or kind.tree_flatten is not Distribution.tree_flatten:
            return part
        arrays, settings = jax.device_get(part).tree_flatten()
        inner = jax.tree.map(_Packed.of, arrays, is_leaf=lambda each: isinstance(each, Distribution))
        return _Packed(
            dict(zip(kind.gather_pytree_data_fields(), inner, strict=True)),
            kind,
            tuple(sorted(zip(kind.gather_pytree_aux_fields(), settings, strict=True))),
        )

    @staticmethod
    def unpacked(part: Any) -> Any:
        if not isinstance(part, _Packed):
            return part
        arrays = jax.tree.map(_Packed.unpacked, part.arrays, is_leaf=lambda each: isinstance(each, _Packed))
        settings = dict(part.settings)
        return part.kind.tree_unflatten(
            tuple(settings[name] for name in part.kind.gather_pytree_aux_fields()),
            tuple(arrays[name] for name in part.kind.gather_pytree_data_fields()),
        )


class _Term(eqx.Module):
    """A distribution for the entries at `indices`, laid out as `layout`. Only those that are `counted` have it."""

    packed: Any
    layout: Layout = eqx.field(static=True)
    indices: tuple[int, ...] = eqx.field(static=True)
    counted: tuple[bool, ...] = eqx.field(static=True)

    @property
    def distribution(self) -> Any:
        return _Packed.unpacked(self.packed)

    @property
    def is_joint(self) -> bool:
        return bool(self.distribution.event_shape)

    def log_density(self, entries: Array) -> Array:
        value = self.layout.assemble(entries[np.array(self.indices)])
        density = jnp.where(self.distribution.support(value), self.distribution.log_prob(value), -jnp.inf)
        if self.is_joint:
            return density.sum()
        return jnp.where(np.array(self.counted), self.layout.entries(density), 0.0).sum()

    def limit(self, name: str, default: float) -> np.ndarray:
        bound = default if self.is_joint else getattr(self.distribution.support, name, default)
        return self.layout.entries(np.broadcast_to(np.asarray(bound, float), self.layout.shape))


class Prior(eqx.Module):
    """The product of its terms, restricted to the admissible values and not normalised."""

    terms: tuple[_Term, ...]

    def __init__(self, space: ParameterSpace, defaults: Mapping[str, Any], given: Mapping[str, Any] | None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError('priors must give distributions by name, such as {"decay": LogNormal(-2.8, 0.5)}.')
        names = space.names
        layouts = {block.name: block.layout for block in space.blocks}
        chosen = {**defaults, **{known_name("parameter", name, layouts): d for name, d in (given or {}).items()}}
        terms = []
        for name, layout, _, span in space.blocks:
            indices = tuple(range(span.start, span.stop))
            singles = [i for i in indices if layout.axes and names[i] in chosen and space.is_free[i]]
            counted = tuple(space.is_free[i] and i not in singles for i in indices)
            terms += [_term(names[i], chosen[names[i]], layout_of(), (i,), (True,)) for i in singles]
            if not any(counted):
                continue
            if name not in chosen:
                raise InputError(f"{name} has no prior. Give it one with the priors option.")
            terms.append(_term(name, chosen[name], layout, indices, counted))
            if singles and terms[-1].is_joint:
                raise InputError(
                    f"{name} has a joint prior, so {names[singles[0]]} cannot have its own. Replace that of {name}."
                )
        self.terms = tuple(terms)

    def __call__(self, entries: Float[Array, " entry"]) -> Float[Array, ""]:
        return sum((term.log_density(entries) for term in self.terms), jnp.zeros(()))

    def of_block(self, entries: Float[Array, " entry"], span: slice) -> Float[Array, ""]:
        """Give only the terms for the entries in `span`."""
        own = (term for term in self.terms if span.start <= term.indices[0] < span.stop)
        return sum((term.log_density(entries) for term in own), jnp.zeros(()))

    def limits(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each entry's support."""
        lower = np.full(size, -np.inf)
        upper = np.full(size, np.inf)
        for term in self.terms:
            counted = np.array(term.counted)
            lower[np.array(term.indices)[counted]] = term.limit("lower_bound", -np.inf)[counted]
            upper[np.array(term.indices)[counted]] = term.limit("upper_bound", np.inf)[counted]
        return lower, upper

    def information(self, size: int) -> np.ndarray:
        """One over each entry's variance, or zero where that is infinite or unknown."""
        information = np.zeros(size)
        for term in self.terms:
            with contextlib.suppress(NotImplementedError):
                variance = term.layout.entries(
                    np.broadcast_to(np.asarray(term.distribution.variance), term.layout.shape)
                )
                information[np.array(term.indices)[list(term.counted)]] = 1 / variance[list(term.counted)]
        return np.nan_to_num(information)

    def propose(self, key: PRNGKeyArray, fixed_values: Float[Array, " entry"]) -> Float[Array, " entry"]:
        """A draw that takes no account of what is admissible."""
        entries = fixed_values
        for term, own_key in zip(self.terms, jax.random.split(key, len(self.terms)), strict=True):
            if term.is_joint and not all(term.counted):
                raise InputError(
                    "A block with a joint prior can be drawn from it only if none of its entries is fixed."
                )
            shape = term.layout.shape
            counted = np.array(term.counted)
            drawn = term.distribution.expand(shape[: len(shape) - term.distribution.event_dim]).sample(own_key)
            entries = entries.at[np.array(term.indices)[counted]].set(term.layout.entries(drawn)[counted])
        return entries


def _term(name: str, distribution: Any, layout: Layout, indices: tuple[int, ...], counted: tuple[bool, ...]) -> _Term:
    if not isinstance(distribution, Distribution) or distribution.is_discrete:
        raise InputError(f"The prior of {name} must be a continuous NumPyro distribution, not {distribution!r}.")
    shape = distribution.shape()
    event = distribution.event_shape
    fits = len(shape) <= len(layout.shape) and all(
        a in (1, b) for a, b in zip(shape[::-1], layout.shape[::-1], strict=False)
    )
    if not fits or event != layout.shape[len(layout.shape) - len(event) :]:
        raise InputError(f"The prior of {name} has shape {shape}, but {name} has shape {layout.shape}.")
    return _Term(_Packed.of(distribution), layout, indices, counted)
