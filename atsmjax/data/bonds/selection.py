"""Which market a table's bonds are of, what kind each is, and which of them a curve should not rest on."""

import re

import numpy as np
import pandas as pd

from atsmjax.data.bonds.conventions import MARKETS, Filters
from atsmjax.data.bonds.payments import DAYS_PER_YEAR
from atsmjax.errors import InputError

FAULTS = ("no price", "matured", "duplicate", "price may be a yield", "outlier")
FILTERED = (
    "not yet issued",
    "nominal",
    "linked",
    "bill",
    "callable",
    "floating",
    "too short",
    "too long",
    "newly issued",
)
REASONS = pd.CategoricalDtype(["", *FAULTS, *FILTERED])
_KIND_WORDS = {
    "linked": r"tips|\btii\b|index.?linked|inflation|linker|\bi/l\b|\boat.?i\b|\blinked\b",
    "floating": r"\bfrn\b|float",
    "callable": r"callable",
    "bill": r"\b(t-?)?bills?\b|bubill",
    "nominal": r"\b(notes?|bonds?|nominal|conventional)\b",
}
_ANNUAL_EURO = "DE|FR|AT|NL|BE|ES|FI|IE|PT|GR|SI|SK|LU"
_NEW_DAYS = 366
# A price under the first, whose yield in percent would be over the second, is probably a yield itself.
_LOW_PRICE = 25.0
_HIGH_YIELD = 25.0


def kinds_of(quotes: pd.DataFrame) -> pd.Series:
    """Give each row's kind, or nothing where the table does not say."""
    kinds = pd.Series("", quotes.index, pd.CategoricalDtype(["", *_KIND_WORDS]))
    for kind, pattern in reversed(_KIND_WORDS.items()):
        kinds[_matches(quotes.kind, pattern) | (_matches(quotes["name"], pattern) & (kind != "nominal"))] = kind
    kinds[_matches(quotes.call, r"^(?!(no?|false|0|n/?a|nan|nat|none|-)?$)")] = "callable"
    kinds[quotes.index_ratio.notna() & (quotes.index_ratio != 1) & (quotes.index_ratio != 0)] = "linked"
    return kinds


def market_of(quotes: pd.DataFrame, kinds: pd.Series) -> str:
    """Tell the market by the identifiers, or else ask for it."""
    if _matches(quotes.bond, r"^GB\w{10}$").all():
        return "uk-gilts"
    if _matches(quotes.bond, rf"^({_ANNUAL_EURO})\w{{10}}$").all():
        return "euro-government"
    if _matches(quotes.bond, r"^(US)?912\w{5,7}$").all():
        if (kinds == "linked").all():
            return "us-tips"
        # TIPS never mature at a month's end.
        if kinds.isin(["nominal", "bill"]).any() or quotes.maturity.dt.is_month_end.any():
            return "us-treasury"
    raise InputError(
        "These are bond prices, but their identifiers do not tell the market. Give --market (in Python, market=): "
        f"{', '.join(MARKETS)}. For another, take the nearest and override its conventions."
    )


def reasons_to_leave_out(quotes: pd.DataFrame, kinds: pd.Series, filters: Filters) -> pd.Series:
    """Give each quote the first reason that applies, or nothing."""
    months = 12 * (quotes.maturity - quotes.settlement).dt.days / DAYS_PER_YEAR
    is_excluded = (kinds != "") & ~kinds.isin(filters.kinds)
    tests = {
        "matured": quotes["first"] >= quotes.stop,
        "no price": ~(quotes.dirty_price > 0),
        "duplicate": quotes[quotes.dirty_price > 0].duplicated(["date", "bond"], keep=False),
        "price may be a yield": (quotes.dirty_price < _LOW_PRICE) & ~(quotes["yield"] < _HIGH_YIELD),
        "outlier": ~np.isfinite(quotes["yield"] + quotes.duration),
        "not yet issued": quotes.is_forward,
        **{kind: is_excluded & (kinds == kind) for kind in _KIND_WORDS},
        "too short": months < filters.min_maturity,
        "too long": months > (filters.max_maturity or np.inf),
    }
    reasons = pd.Series("", quotes.index, REASONS)
    for reason, applies in reversed(tests.items()):
        reasons[applies.reindex(quotes.index, fill_value=False)] = reason
    if filters.newest:
        reasons[newest(quotes[reasons == ""], filters.newest)] = "newly issued"
    return reasons


def newest(quotes: pd.DataFrame, count: int) -> pd.Index:
    """Find on each date the last issues of each original term, if they are new and older ones stand beside them."""
    terms = ((quotes.maturity - quotes.issue).dt.days / DAYS_PER_YEAR).round()
    issues = quotes.issue.groupby([quotes.date, terms])
    is_last = (issues.rank("dense", ascending=False) <= count) & (issues.transform("nunique") > count)
    return quotes.index[is_last & ((quotes.date - quotes.issue).dt.days < _NEW_DAYS)]


def _matches(texts: pd.Series, pattern: str) -> pd.Series:
    return texts.isin([text for text in texts.cat.categories if re.search(pattern, text, re.IGNORECASE)])
