"""What a model of your own is made from. See docs/own-model.md."""

from atsmjax.models.base import Example, Model, Output, Stage, States
from atsmjax.models.constraints import AtLeast, Between, PositiveDefinite, Real, Stable, StableRoots
from atsmjax.models.factors import stationary_var
from atsmjax.models.gaussian import CurveData, GaussianCurveModel, shared_priors, var_parameters
from atsmjax.models.parameters import Parameter

__all__ = [
    "AtLeast",
    "Between",
    "CurveData",
    "Example",
    "GaussianCurveModel",
    "Model",
    "Output",
    "Parameter",
    "PositiveDefinite",
    "Real",
    "Stable",
    "StableRoots",
    "Stage",
    "States",
    "shared_priors",
    "stationary_var",
    "var_parameters",
]
