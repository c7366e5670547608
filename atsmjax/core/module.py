"""The base of the models' pytrees."""

import equinox as eqx


class Module(eqx.Module):
    """An Equinox module with ordinary bound methods.

    Equinox makes a new pytree of a method each time it is looked up, which took a third of a batch's time in Python.
    """

    __getattribute__ = object.__getattribute__
