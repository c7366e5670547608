"""The sizes to which a sample is padded, so that similar ones share compiled code."""

import math

_SPARE_DATES = 12
_WIDTHS = (12, 24, 48)
_FIVE_YEARS = 60


def padded_length(dates: int, compiled_for: int = 0) -> int:
    """One of four sizes in each doubling, with room for updates; or the length `compiled_for`, if that suits."""
    wanted = dates + _SPARE_DATES
    step = max(2 ** (wanted.bit_length() - 3), 32)
    usual = -(-wanted // step) * step
    return compiled_for if dates <= compiled_for <= 2 * usual else usual


def length_for_sampling(dates: int, *, is_slow: bool) -> int:
    """A slow model's chains would pay for the padding many times over."""
    return dates if is_slow else padded_length(dates)


def padded_width(maturities: int) -> int:
    return next((width for width in _WIDTHS if width >= maturities), maturities)


def padded_longest(months: float) -> int:
    return _FIVE_YEARS * math.ceil(months / _FIVE_YEARS)
