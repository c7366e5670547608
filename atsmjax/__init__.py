"""Term structure models estimated with JAX."""

import importlib
from typing import Any

from atsmjax import runtime

__version__ = "0.1.0"

# Imported on first use: JAX takes a second to load, and reading a file does not need it.
_HOMES = {
    "ACM": "models.acm",
    "AFNS": "models.nelson_siegel",
    "Bootstrap": "results.bootstrap",
    "ConvergenceWarning": "errors",
    "Curve": "models.svensson",
    "DFM": "models.components",
    "DNS": "models.nelson_siegel",
    "DaiSingleton": "models.dai_singleton",
    "FSZLB": "models.regimes",
    "FallingStars": "models.falling_stars",
    "FiscalLimit": "models.fiscal_limit",
    "Fit": "results.fit",
    "GaussianForm": "results.forms",
    "InputError": "errors",
    "InstrumentPanel": "data.instruments",
    "JSZ": "models.jsz",
    "MacroSpanned": "models.macro",
    "MacroUnspanned": "models.macro",
    "NS": "models.svensson",
    "NSS": "models.svensson",
    "PCA": "models.components",
    "Posterior": "results.posterior",
    "RealTime": "results.realtime",
    "RegimeSwitching": "models.regimes",
    "RiskyBenchmarks": "models.risky_benchmarks",
    "ShadowRate": "models.shadow_rate",
    "Simulation": "results.simulation",
    "TipsDefault": "models.tips_default",
    "YieldPanel": "data.panel",
    "approximation_error": "results.shadow",
    "bootstrap": "estimation.bootstrap",
    "compare": "results.comparison",
    "fit": "estimation.fit",
    "fit_curve": "models.svensson",
    "fit_many": "estimation.fit",
    "lift_off": "results.shadow",
    "load": "results.loading",
    "log_likelihood": "estimation.embedding",
    "particle_likelihood": "results.particles",
    "prior_predictive": "estimation.predictive",
    "read_instruments": "data.instruments",
    "read_yields": "data.reader",
    "realtime": "estimation.realtime",
    "sample": "estimation.sample",
    "simulate": "results.simulation",
    "spread_curve": "results.fiscal",
    "update": "estimation.fit",
}
__all__ = list(_HOMES)

runtime.configure()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'atsmjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"atsmjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
