"""State processes: their Laplace transforms, moments and draws."""

from atsmjax.processes.aggregation import aggregate, aggregation_weights
from atsmjax.processes.base import Affine, Process
from atsmjax.processes.events import WithEvents
from atsmjax.processes.gamma import GammaVAR, GaussianAndGamma
from atsmjax.processes.gaussian import Gaussian, GaussianVAR, LinearProcess
from atsmjax.processes.markov import SwitchingVAR
from atsmjax.processes.measure import change_measure
from atsmjax.processes.volatility import StochasticVolatilityVAR

__all__ = [
    "Affine",
    "GammaVAR",
    "Gaussian",
    "GaussianAndGamma",
    "GaussianVAR",
    "LinearProcess",
    "Process",
    "StochasticVolatilityVAR",
    "SwitchingVAR",
    "WithEvents",
    "aggregate",
    "aggregation_weights",
    "change_measure",
]
