"""Regressions that predict bond returns, the spanning test, and tests for trends in yields."""

from atsmjax.regressions.implied import implied_campbell_shiller
from atsmjax.regressions.predictive import campbell_shiller, cochrane_piazzesi, fama_bliss, ludvigson_ng
from atsmjax.regressions.result import Regression
from atsmjax.regressions.spanning import spanning_test
from atsmjax.regressions.trends import dynamic_ols, unit_roots

__all__ = [
    "Regression",
    "campbell_shiller",
    "cochrane_piazzesi",
    "dynamic_ols",
    "fama_bliss",
    "implied_campbell_shiller",
    "ludvigson_ng",
    "spanning_test",
    "unit_roots",
]
