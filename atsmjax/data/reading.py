"""How a panel was read, which a result keeps so that an update reads later data in the same way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from atsmjax.data.compounding import COMPOUNDINGS, PAYMENTS_PER_YEAR

RESAMPLED = {"last": "from the last date of each period", "average": "as the average over each period"}
_LAG_LETTERS = {"month": "m", "day": "d", "weekday": ""}


@dataclass(frozen=True)
class Reading:
    """The options that were given, and what was inferred or assumed beside them.

    Attributes:
        options: Keywords of `read_yields`, without the dates, the frequency and the files.
        kind, compounding, unit: Those in which the source quoted its rates.
        resampled: `last` or `average`, if the source was finer than the panel.
        missing_at_start: How many of the source's finer dates the first period lacks at its beginning.
        from_notes: Whether this was recovered from the notes of a result that does not record it.
    """

    options: dict[str, Any] = field(default_factory=dict)
    kind: str | None = None
    compounding: str | None = None
    unit: str | None = None
    resampled: str | None = None
    missing_at_start: int = 0
    from_notes: bool = False


def reading_in_notes(notes: Sequence[str]) -> Reading:
    """Recover what the notes of a panel tell. They do not name the columns, sheets or labels that were chosen."""
    text = "\n".join(notes)
    resampled = next((name for name, words in RESAMPLED.items() if words in text), None)
    options: dict[str, Any] = {"resample": "average"} if re.search("as the average|period's average", text) else {}
    kind = compounding = None
    if said := re.search(
        r"^Kind of rate: (?:real )?(zero|par|instantaneous)[^,]*, (.*?) \((.*)\)\.$", text, re.MULTILINE
    ):
        kind = "forward" if said[1] == "instantaneous" else said[1]
        phrases = COMPOUNDINGS.items() if kind != "par" else ((n, f"with {n} coupons") for n in PAYMENTS_PER_YEAR)
        compounding = next((name for name, words in phrases if words == said[2]), None)
    if lags := _lags_in(text):
        options["lag"] = lags
    units = re.search(r"^Units: (percent|decimal|bp) \([^()]*\)\.$", text, re.MULTILINE)
    return Reading(options, kind, compounding, units[1] if units else None, resampled, from_notes=True)


def _lags_in(text: str) -> dict[str, str]:
    lags: dict[str, str] = {}
    pattern = r"^Series (.*?)( and \d+ more)? from .*, (?:lagged by (-?\d+) (month|weekday|day)|without a lag)"
    for names, more, size, unit in re.findall(pattern, text, re.MULTILINE):
        lag = f"{size}{_LAG_LETTERS[unit]}" if size else "0"
        # A note names only its first four series.
        lags = ({"*": lag} if more else {}) | lags | dict.fromkeys(names.split(", "), lag)
    return lags if set(lags.values()) - {"0"} else {}
