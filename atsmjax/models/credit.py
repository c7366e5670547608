"""Options that the credit models share."""

from atsmjax.errors import InputError


def require_early_cds(given: object) -> None:
    if given is not None and not (isinstance(given, float) and 0 < given < 1):
        raise InputError(
            f"early_cds is in percent per year, such as 0.02 for 2 bp, and must be below 1; not {given!r}."
        )
