"""The lengths to which samples are padded, so that similar ones share compiled code."""

_SPARE_DATES = 12


def padded_length(dates: int) -> int:
    """One of four sizes in each doubling, so that similar samples share compiled code, with room for updates."""
    wanted = dates + _SPARE_DATES
    step = max(2 ** (wanted.bit_length() - 3), 32)
    return -(-wanted // step) * step
