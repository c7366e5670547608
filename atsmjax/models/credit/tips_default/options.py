"""Checks of the model's options."""

import math
from collections.abc import Mapping
from typing import Any

from atsmjax.data.maturities import parse_maturities, to_label
from atsmjax.errors import InputError, require_choice, require_count, require_flag
from atsmjax.models.credit.options import require_early_cds
from atsmjax.models.credit.tips_default.later_parameters import CURVE_ERROR, SMALLEST_ERROR
from atsmjax.models.credit.tips_default.original import WEIGHTS
from atsmjax.models.indexation import require_lag

ONLY_IN = {
    "later": (
        "liquidity_proxy",
        "cds_illiquidity",
        "max_spread_error",
        "max_cds_error",
        "min_curve_error",
        "autocorrelated_errors",
    ),
    "2019": ("prices", "liquidity_last", "weights", "yearly_inflation", "preset"),
}
# The most factors of each kind, and each version's own number.
FACTORS = {
    "n_nominal": (3, {"later": 3, "2019": 1}),
    "n_inflation": (3, {"later": 2, "2019": 1}),
    "n_credit": (2, {"later": 2, "2019": 2}),
}


def weights_option(given: Any) -> tuple[tuple[str, float], ...]:
    """Take the weights from a table by block, or the pairs that a saved result holds."""
    try:
        weights = dict(given.items() if isinstance(given, Mapping) else given)
    except (TypeError, ValueError):
        raise InputError(f"weights must be a table such as {{cds = 100, treasury = 10}}, not {given!r}.") from None
    for name, weight in weights.items():
        require_choice("block of weights", name, WEIGHTS)
        may_be_zero = name in ("treasury", "ois", "inflation")
        if not _is_number(weight) or weight < 0 or (weight == 0 and not may_be_zero):
            raise InputError(f"The weight of {name} must be a positive number{' or 0' * may_be_zero}, not {weight!r}.")
    return tuple((name, float(weights[name])) for name in WEIGHTS if name in weights)


def maturities_option(given: Any) -> tuple[str, ...]:
    return tuple(map(to_label, parse_maturities(given))) if given not in ("", (), []) else ()


def check(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    require_choice("version", options["version"], ONLY_IN)
    require_choice("ils_compounding", options["ils_compounding"], ("annual", "continuous"))
    require_choice("kind of prices", options["prices"], ("exact", "affine"))
    require_choice("preset", options["preset"], ("none", "table-8"))
    require_lag(options["indexation_lag"])
    for name in ("liquidity_last", "yearly_inflation", "autocorrelated_errors"):
        require_flag(name, options[name])
    if options["seasonality"] is not None:
        require_flag("seasonality", options["seasonality"])
    if options["seasonality"] and options["yearly_inflation"]:
        raise InputError("yearly_inflation has no seasons. Set seasonality=false, or use monthly inflation.")
    if options["preset"] != "none" and any(
        options[name] not in (None, own["2019"]) for name, (_, own) in FACTORS.items()
    ):
        raise InputError("Table 8 has one nominal factor, one for inflation and two for credit.")
    for name, (most, _) in FACTORS.items():
        if options[name] is not None:
            require_count(name, options[name])
            if options[name] > most:
                raise InputError(f"{name} may be at most {most}, not {options[name]}.")
    for name in ("price_index", "liquidity_proxy", "cds_illiquidity"):
        if not isinstance(options[name], str):
            raise InputError(f"{name} must be the name of a series, or none, not {options[name]!r}.")
    for name in ("max_spread_error", "max_cds_error"):
        if not _is_number(options[name]) or options[name] <= SMALLEST_ERROR:
            raise InputError(f"{name} must be above {SMALLEST_ERROR}, in percent per year, not {options[name]!r}.")
    if not (_is_number(floor := options["min_curve_error"]) and 0 < floor < CURVE_ERROR):
        raise InputError(f"min_curve_error must be between 0 and {CURVE_ERROR}, in percent per year, not {floor!r}.")
    require_early_cds(options["early_cds"])
    for version, names in ONLY_IN.items():
        for name in (name for name in names if version != options["version"] and options[name] != defaults[name]):
            raise InputError(f"{name} is an option of version {version}, not of version {options['version']}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
