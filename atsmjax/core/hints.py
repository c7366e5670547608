"""What a model tells the search and the report about itself. Neither changes its numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class SearchEffort(NamedTuple):
    """The evidence that a search needs, and what it may spend on it.

    Attributes:
        repeats: So many independent starts must reach the best optimum.
        patience: And so many must have been tried since the first of them, without finding a better one.
        budget: The most random starts to add for that.
    """

    repeats: int = 2
    patience: int = 0
    budget: int = 48


class SearchHints(NamedTuple):
    """How hard a model is to search, and what its programs cost to compile.

    Attributes:
        is_slow: Whether even one fit takes so many evaluations that optimised code repays its compiling.
        has_large_loops: Whether each date of the likelihood is so much work that its loop is better left unfused.
        pads_maturities: Whether the traced methods hold on data with added maturities, which are then no constants.
        has_affine_curves: Whether all that has bands is affine in the states.
    """

    effort: SearchEffort = SearchEffort()
    is_slow: bool = False
    has_large_loops: bool = False
    pads_maturities: bool = False
    has_affine_curves: bool = False


class Headline(NamedTuple):
    """What a reader is most likely to quote, and the parameters that could make it wrong in silence.

    Attributes:
        title: What it is, as the subject of a sentence.
        rests_on: Blocks of parameters. A summary says which of them are fixed or on a bound.
        derived: The row of the table of estimates that holds it, if it is one number. The summary then leads with it.
        unit: What follows that number.
        output: Otherwise the name and the column of the table by date whose last value it is.
        is_anchored: Whether the data hold a direct measure of it, if it is arbitrary without one.
        without_anchor: Why it is, and how to give that measure.
    """

    title: str
    rests_on: tuple[str, ...]
    derived: str = ""
    unit: str = ""
    output: tuple[str, str] = ("", "")
    is_anchored: bool | None = None
    without_anchor: str = ""


class Plausible(NamedTuple):
    """The values of a parameter or a derived quantity that make economic sense, and what any other would mean."""

    lower: float
    upper: float
    otherwise: str


class Variant(NamedTuple):
    """One change of a fit's set-up, for `sensitivity`: other `options`, and other `fixed` values or `free`."""

    options: Mapping[str, Any] = {}
    fixed: Mapping[str, Any] = {}


def option_variants(changes: Mapping[str, Mapping[str, Any]], options: Mapping[str, Any]) -> dict[str, Variant]:
    """Make a variant of each change of options, unless the model's `options` have those values already."""
    return {name: Variant(change) for name, change in changes.items() if not change.items() <= options.items()}


class ReportSpec(NamedTuple):
    """A model's answer to its own question, and the ways to doubt it.

    Attributes:
        plausible: Ranges by block, entry or derived quantity. Every kind of summary warns of estimates outside them.
        variants: The set-ups that `sensitivity` compares, by the name of their row.
        has_own_bands: Whether `curves` gives `fitted_sd`, from which the fitted curve's bands come.
        observed: What the data themselves say of some columns of the first output, by date.
    """

    headline: Headline | None = None
    plausible: Mapping[str, Plausible] = {}
    variants: Mapping[str, Variant] = {}
    has_own_bands: bool = False
    observed: Mapping[str, Any] = {}
