"""Maturity labels."""

import functools
import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from atsmjax.data.limits import LONGEST_MONTHS
from atsmjax.data.wording import folded, listed
from atsmjax.errors import InputError

MaturityList = str | float | Iterable[str | float]

MATURITY_UNITS = ("days", "weeks", "months", "years")
# Also in German, French, Spanish, Italian, Japanese, Chinese and Korean.
_SPELLINGS = {
    "days": "d day days tag tage jour jours dias",
    "weeks": "w wk wks week weeks woche wochen semaine semaines",
    "months": "m mo mos mon mth mths month months monat monate mois mes meses mese mesi ヶ月 か月 カ月 个月 月 개월",
    "years": "y yr yrs year years j jahr jahre a an ans ano anos anno anni 年 년",
}
UNIT_BY_WORD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_COUNTED = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve"]
_WORDS = {word: count for count, word in enumerate(_COUNTED, 1)} | {"fifteen": 15, "twenty": 20, "thirty": 30}
NUMBER = r"(?:\d+(?:[.,]\d+)?|(?<![a-z\d])\.\d+)"
_UNIT = "|".join(sorted(UNIT_BY_WORD, key=len, reverse=True))
_TERM = re.compile(rf"({NUMBER}|\b(?:{'|'.join(_WORDS)})(?=[- ]))[-_. ]{{0,2}}({_UNIT})(?![a-z])")
_COUNT = rf"(?:{NUMBER}|\b(?:{'|'.join(_WORDS)}))"
_UP_TO = r"(?:[-\u2013\u2014~<]|to|bis|a|ate|and|und|et|through|thru)"
_BEYOND = (
    r"over|above|under|below|up ?to|(?:more|less|greater|longer|shorter) than"
    r"|ue?ber|unter|bis|(?:plus|moins|mas) de"
)
_BAND = re.compile(
    # "1-3 years" and "1y to 3y", but not the date in "2020-10y" or the code in "S1-10y".
    rf"(?<![a-z\d.]){_COUNT} ?(?:{_UNIT})?[ _.]?{_UP_TO}[ _.]?(?:(?:{_BEYOND}) )?{_COUNT}[-_. ]?(?:{_UNIT})(?![a-z])"
    rf"|(?<=[a-z]\.)\d\d?(?:{_UNIT})?to\d\d?(?:{_UNIT})(?![a-z])"
    rf"|(?:(?<![a-z])(?:{_BEYOND})|[<>\u2264\u2265]=?)[ _.]?{_COUNT}[-_. ]?(?:{_UNIT})(?![a-z])"
    rf"|\d ?\+ ?(?:{_UNIT})(?![a-z])"
    rf"|\d[-_. ]?(?:{_UNIT})(?:\+(?! ?\d)|[ _.](?:plus|(?:and|or)[ _.](?:over|above|more|longer|less|under)))"
)
# R and databases write "1-3 years" as X1.3.years or 1_3_years, which as a decimal is no whole number of months.
_MANGLED_BAND = re.compile(r"(?:^x|^|[a-z][_.])([1-9]\d?)(?:_|\.(?=\d+\.))([1-9]\d?)[_.]?(?:y|yrs?|years?)(?![a-z])")

_TWELFTHS = {"5", *(f"{100 * month / 12:.0f}" for month in range(2, 12))}


class Term(NamedTuple):
    """A maturity, and the rest of the text that held it."""

    months: float
    rest: str


def find_term(text: str) -> Term | None:
    """The one maturity in folded text such as `10-year yield` or `1y6m`. A spread or a `5y5y` has two, and so none."""
    # R and databases write 0.5 as 0_5 or 0p5.
    text = re.sub(r"(?<![\d.])(0|\d\d?(?=[_p](?:25|5|50|75)\D))[_p](\d+)", r"\1.\2", text)
    terms = list(_TERM.finditer(text))
    units = [UNIT_BY_WORD[term[2]] for term in terms]
    if len(terms) != 1 and not (units == ["years", "months"] and text[terms[0].end() : terms[1].start()] in ("", " ")):
        return None
    before = text[: terms[0].start()]
    after = text[terms[-1].end() :]
    is_range = re.search(r"(^|[^\w.])\d\d? ?(-|to|/|x) ?$|^-$", before)
    # Series codes have digits and letters by chance, as in DPCERA3M086SBEA or FCMYGBAG10D.
    is_chance = after[:1].isdigit() or (before[-1:].isalpha() and terms[-1][2] in ("a", "d", "j", "w"))
    if is_range or is_chance:
        return None
    counts = [_WORDS.get(term[1]) or float(term[1].replace(",", ".")) for term in terms]
    months = sum(in_months(count, unit) for count, unit in zip(counts, units, strict=True))
    return Term(months, f"{before} {after}".strip())


def is_band(text: str) -> bool:
    """Tell whether folded text names a range of maturities, such as `1 to 3 years` or `over 10 years`."""
    if mangled := _MANGLED_BAND.search(text):
        return int(mangled[1]) < int(mangled[2]) and mangled[2] not in _TWELFTHS
    return bool(_BAND.search(text))


def in_months(count: float, unit: str) -> float:
    """Days and weeks count as whole months where markets mean them so: 91 days, 180 days, 26 weeks."""
    if unit != "days":
        return count * {"weeks": 12 / 52, "months": 1, "years": 12}[unit]
    months = count * 12 / 365.25
    if count % 30 == 0 and (count < 360 or count % 360 == 0):
        return count / 30
    return round(months) if months > 0.5 and abs(months - round(months)) < 0.05 + months / 1000 else months


def to_months(maturity: object) -> float:
    """Months in a label such as `"6m"`, `"10 years"` or `"y120m"`. A bare number counts months."""
    text = folded(str(maturity))
    if isinstance(maturity, numbers.Real) and not isinstance(maturity, bool):
        months = float(maturity)
    elif bare := re.fullmatch(r"(sveny)?(\d+(?:\.\d+)?)", text):
        months = float(bare[2]) * (12 if bare[1] else 1)
    elif (term := find_term(text)) and term.rest in ("", "y"):
        months = term.months
    else:
        raise InputError(f"{maturity!r} is not a maturity. Write it like '6m' or '10y'.")
    return checked(months, maturity)


def checked(months: float, label: object) -> float:
    if not (math.isfinite(months) and 0 < round(months, 4) <= LONGEST_MONTHS):
        raise InputError(f"Maturity {label!r} must be above zero and at most {LONGEST_MONTHS // 12} years.")
    return round(float(months), 4)


@functools.lru_cache(maxsize=4096)
def to_label(months: float) -> str:
    return f"{months:.4f}".rstrip("0").rstrip(".") + "m"


def parse_maturities(maturities: MaturityList) -> list[float]:
    """Months, ascending, from a list or from one string with commas. `1m:10y` is every month between the two."""
    if isinstance(maturities, str):
        maturities = maturities.split(",")
    months: list[float] = []
    for item in maturities if isinstance(maturities, Iterable) else [maturities]:
        if isinstance(item, str) and item.count(":") == 1:
            first, last = map(to_months, item.split(":"))
            months += map(float, range(math.ceil(first), math.floor(last) + 1))
        else:
            months.append(to_months(item))
    if not months:
        raise InputError("The list of maturities is empty.")
    for repeated in (m for m, count in Counter(months).items() if count > 1):
        raise InputError(f"Maturity {to_label(repeated)} appears more than once.")
    return sorted(months)


def infer_maturity_unit(counts: Sequence[float]) -> str:
    """The unit of bare numbers that name a table's maturities, where only one is plausible."""
    longest = max(counts)
    whole = all(count.is_integer() for count in counts)
    by_quarters = all(count <= 2 or count % 3 == 0 for count in counts)
    typical_of_months = longest >= 36 or (2 not in counts and not {6, 9, 12, 18, 24}.isdisjoint(counts))
    could_be_days = len(counts) > 1 and longest >= 180 and any(count in (7, 28, 30, 90, 91) for count in counts)
    if longest > LONGEST_MONTHS or (could_be_days and all(count >= 28 or count in (1, 7, 14) for count in counts)):
        doubt = "days or months"
    elif longest > 100 or (whole and (longest > 50 or (by_quarters and typical_of_months))):
        return "months"
    elif not whole and (0.25 in counts or not by_quarters or longest < 12):
        return "years"
    else:
        doubt = "months or years"
    raise InputError(
        f"The maturities {listed((f'{count:g}' for count in counts), 6)} could be {doubt}. "
        f"Set --maturity-unit to {doubt}. If the numbers are no maturities, give those with --label."
    )
