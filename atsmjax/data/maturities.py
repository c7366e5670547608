"""Maturity labels."""

import math
import numbers
import re
from collections.abc import Iterable

from atsmjax.errors import InputError

MaturityList = str | float | Iterable[str | float]

_LONGEST_MONTHS = 1200
_NUMBER = r"(\d+(?:\.\d+)?)"
_MONTHS_PER_UNIT = {
    re.compile(rf"y?{_NUMBER}\s*m"): 1,
    re.compile(rf"y?{_NUMBER}\s*y"): 12,
    re.compile(rf"sveny{_NUMBER}"): 12,
    re.compile(_NUMBER): 1,
}


def to_months(maturity: object) -> float:
    """Months in a label such as `"6m"`, `"10y"` or `"y120m"`. A bare number counts months."""
    months = None
    if isinstance(maturity, numbers.Real) and not isinstance(maturity, bool):
        months = float(maturity)
    for pattern, factor in _MONTHS_PER_UNIT.items():
        if months is None and (match := pattern.fullmatch(str(maturity).strip().lower())):
            months = float(match[1]) * factor
    if months is None:
        raise InputError(f"{maturity!r} is not a maturity. Write it like '6m' or '10y'.")
    if not (math.isfinite(months) and 0 < round(months, 4) <= _LONGEST_MONTHS):
        raise InputError(f"Maturity {maturity!r} must be above zero and at most 100 years.")
    return round(months, 4)


def to_label(months: float) -> str:
    return f"{months:.4f}".rstrip("0").rstrip(".") + "m"


def parse_maturities(maturities: MaturityList) -> list[float]:
    """Months, ascending, from a list or from one string with commas."""
    if isinstance(maturities, str):
        maturities = maturities.split(",")
    months = [to_months(m) for m in (maturities if isinstance(maturities, Iterable) else [maturities])]
    if not months:
        raise InputError("The list of maturities is empty.")
    for repeated in (m for m in months if months.count(m) > 1):
        raise InputError(f"Maturity {to_label(repeated)} appears more than once.")
    return sorted(months)


def header_months(headers: Iterable[object]) -> list[float]:
    """Months for each column of a table, refusing bare numbers that could as well be years."""
    texts = [str(header).strip() for header in headers]
    try:
        months = [to_months(text) for text in texts]
    except InputError as error:
        raise InputError(f"Column {error}") from None
    bare = [float(text) for text in texts if re.fullmatch(_NUMBER, text)]
    surely_months = all(m.is_integer() for m in bare) and (all(m == 1 or m % 3 == 0 for m in bare) or max(bare) > 50)
    if not surely_months:
        raise InputError(
            f"The column names {', '.join(f'{m:g}' for m in bare[:6])} could be months or years. "
            "Add the unit to each, as in '6m' or '10y'."
        )
    parse_maturities(months)
    return months
