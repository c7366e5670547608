"""The error and the warning that users catch."""

import contextlib
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping

# The most of each thing that can be asked for. Each is far above real use, and is checked before any work.
LIMITS = {
    "periods": 250_000,
    "horizon": 50_000,
    "draws": 1_000_000,
    "warmup": 1_000_000,
    "chains": 1_024,
    "replications": 100_000,
    "particles": 1_000_000,
    "starts": 100_000,
    "max_starts": 100_000,
    "count": 100_000,
    "runs": 10_000,
    "paths": 100_000_000,
    "n_regimes": 20,
    **dict.fromkeys(["n_factors", "n_nominal", "n_inflation", "n_credit"], 1_000),
    **dict.fromkeys(["lags", "leads"], 10_000),
}
# In one result or table, since counts that are each allowed can multiply.
MOST_NUMBERS = 250_000_000


class InputError(ValueError):
    """Data, options or a file that cannot be used. The message names the cause."""


class ConvergenceWarning(UserWarning):
    """An estimation stopped short of a verified optimum, or its draws cannot be trusted."""


def unknown(kind: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of `known`."""
    names = list(known)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {given!r}.{hint} Choose from: {', '.join(names)}.")


def require_choice(kind: str, given: object, known: Iterable[str]) -> None:
    names = list(known)
    if not isinstance(given, str) or given not in names:
        raise unknown(kind, given, names)


def require_count(name: str, given: object, minimum: int = 1) -> None:
    if isinstance(given, bool) or not hasattr(given, "__index__") or given.__index__() < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {given!r}.")
    require_limits({name: given.__index__()})


def require_limits(options: Mapping[str, object]) -> None:
    """Refuse any of these options that is a count above its limit."""
    for name, given in options.items():
        if isinstance(given, int) and given > LIMITS.get(name, given):
            raise InputError(f"{name} may be at most {LIMITS[name]:,}, not {given:,}.")


def require_room(**sizes: int) -> None:
    """Refuse an array with axes of these sizes if it is too large to hold."""
    if (count := math.prod(map(int, sizes.values()))) > MOST_NUMBERS:
        shape = " by ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(f"{shape} make {count:,} numbers; the limit is {MOST_NUMBERS:,}. Ask for fewer.")


def require_flag(name: str, given: object) -> None:
    if not isinstance(given, bool):
        raise InputError(f"{name} must be true or false, not {given!r}.")


def require_share(name: str, given: object) -> None:
    if not (isinstance(given, float) and 0 < given < 1):
        raise InputError(f"{name} must lie between 0 and 1, not {given!r}.")


def as_names(option: str, given: object) -> tuple[str, ...]:
    """Give a tuple of names from a list of texts, or one with commas."""
    parts = given.split(",") if isinstance(given, str) else () if given is None else given
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        raise InputError(f"{option} must be a list of names, not {given!r}.")
    names = tuple(part.strip() for part in parts if part.strip())
    if len(set(names)) < len(names):
        raise InputError(f"{option} names something twice: {', '.join(names)}.")
    return names


@contextlib.contextmanager
def naming(subject: str) -> Iterator[None]:
    """Say which of several inputs an error is about."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{subject}: {error}") from error.__cause__
