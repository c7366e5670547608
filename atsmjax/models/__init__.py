"""The models, by the names that the command line and saved results use."""

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Any

from atsmjax.errors import require_choice

REGISTRY = {
    "pca": "components.pca:PCA",
    "dfm": "components.dfm:DFM",
    "ns": "curves.model:NS",
    "nss": "curves.model:NSS",
    "kernel-ridge": "curves.kernel_ridge:KernelRidge",
    "dns": "nelson_siegel.model:DNS",
    "afns": "nelson_siegel.model:AFNS",
    "jsz": "jsz.model:JSZ",
    "acm": "acm.model:ACM",
    "dai-singleton": "dai_singleton.model:DaiSingleton",
    "macro-spanned": "macro.model:MacroSpanned",
    "macro-unspanned": "macro.model:MacroUnspanned",
    "regime-switching": "regimes.switching:RegimeSwitching",
    "shadow-rate": "shadow_rate.model:ShadowRate",
    "falling-stars": "falling_stars.model:FallingStars",
    "fs-zlb": "regimes.zlb:FSZLB",
    "real-nominal": "inflation.real_nominal:RealNominal",
    "real-acm": "inflation.real_acm:RealACM",
    "tips-default": "credit.tips_default.model:TipsDefault",
    "fiscal-limit": "credit.fiscal_limit.model:FiscalLimit",
    "risky-benchmarks": "credit.risky_benchmarks.model:RiskyBenchmarks",
}
# The models without a calibration, and whose simulated panel they run on when they have no data.
SIMULATED_BY = {"pca": "afns", "ns": "afns", "nss": "afns", "kernel-ridge": "afns", "real-acm": "real-nominal"}
# The values that options had in effect before they existed. A saved result that lacks one takes these.
EARLIER_OPTIONS = {"tips-default": {"seasonality": False}, "fiscal-limit": {"whole_history": False}}

# The public names that belong to a family, with their modules.
EXPORTS = {
    **{place.partition(":")[2]: place.partition(":")[0] for place in REGISTRY.values()},
    "Curve": "curves.curve",
    "fit_curve": "curves.curve",
    "approximation_error": "shadow_rate.lift_off",
    "lift_off": "shadow_rate.lift_off",
    "spread_curve": "credit.fiscal_limit.spread_curve",
}

# What `check-device` runs, by the task's name: an estimator and a model. Together they use each kind of filter that
# has its own code for accelerators. The cheap ones come first.
DEVICE_CHECKS = {
    "jsz": ("fit", "jsz"),
    "regimes": ("fit", "regime-switching"),
    "realtime": ("realtime", "jsz"),
    "sample": ("sample", "jsz"),
    "dns": ("fit", "dns"),
    "bootstrap": ("bootstrap", "jsz"),
}


def model_class(name: str) -> Any:
    require_choice("model", name, REGISTRY)
    module, attribute = REGISTRY[name].split(":")
    return getattr(importlib.import_module(f"atsmjax.models.{module}"), attribute)


def option_defaults(name: str) -> dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(model_class(name))}


def as_settings(options: Mapping[str, Any]) -> list[str]:
    """Each option as `name=value`, in the spelling of `--set`. One that is not set has no value."""

    def spelled(value: Any) -> str:
        if not isinstance(value, tuple):
            return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
        if value and isinstance(value[0], tuple):
            return "{" + ",".join(as_settings(dict(value))) + "}"
        return ",".join(map(spelled, value))

    return [f"{name}={spelled(value)}" for name, value in options.items()]


def make_model(name: str, options: Mapping[str, Any]) -> Any:
    for option in options:
        require_choice(f"{name} option", option, option_defaults(name))
    return model_class(name)(**options)


def saved_model(name: str, options: Mapping[str, Any]) -> Any:
    """Make the model of a saved result, which may be older than some of its options."""
    return make_model(name, EARLIER_OPTIONS.get(name, {}) | dict(options))
