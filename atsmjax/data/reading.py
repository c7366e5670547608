"""How a panel was read, which a result keeps so that an update reads later data in the same way."""

from dataclasses import dataclass, field
from typing import Any

RESAMPLED = {"last": "from the last date of each period", "average": "as the average over each period"}


@dataclass(frozen=True)
class Reading:
    """The options that were given, and what was inferred or assumed beside them.

    Attributes:
        options: Keywords of `read_yields`, without the dates, the frequency and the files.
        kind, compounding, unit: Those in which the source quoted its rates.
        resampled: `last` or `average`, if the source was finer than the panel.
        missing_at_start: How many of the source's finer dates the first period lacks at its beginning.
        from_notes: Whether this was recovered from the notes of a result that does not record it.
        is_real: Whether the source says that its yields are inflation-linked.
        frequency_given: Whether the user stated the frequency.
        kind_assumed: Whether nothing said what kind of rates these are. Not saved.
        blank_months: The maturities of columns that the source has, but without a rate on these dates. Not saved.
    """

    options: dict[str, Any] = field(default_factory=dict)
    kind: str | None = None
    compounding: str | None = None
    unit: str | None = None
    resampled: str | None = None
    missing_at_start: int = 0
    from_notes: bool = False
    is_real: bool = False
    frequency_given: bool = False
    kind_assumed: bool = False
    blank_months: tuple[float, ...] = ()
