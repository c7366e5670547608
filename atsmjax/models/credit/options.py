"""Options that the credit models share."""

from atsmjax.errors import InputError


def require_early_cds(given: object) -> None:
    if given is not None and not (isinstance(given, float) and 0 < given < 1):
        raise InputError(f"early_cds is in percent per year, so 0.02 is 2 bp. It must be below 1; not {given!r}.")
