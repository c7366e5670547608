"""Term structure models estimated with JAX."""

import importlib
from typing import Any

from atsmjax import runtime

__version__ = "0.1.0"

# Imported on first use: JAX takes a second to load, and reading a file does not need it.
_HOMES = {
    "AFNS": "models.nelson_siegel",
    "ConvergenceWarning": "errors",
    "DNS": "models.nelson_siegel",
    "Fit": "results.fit",
    "InputError": "errors",
    "JSZ": "models.jsz",
    "Simulation": "results.simulation",
    "YieldPanel": "data.panel",
    "fit": "estimation.fit",
    "load": "results.fit",
    "read_yields": "data.reader",
    "simulate": "results.simulation",
}
__all__ = list(_HOMES)

runtime.configure()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'atsmjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"atsmjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
