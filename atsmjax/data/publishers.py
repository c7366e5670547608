"""What publishers' series codes and layouts say of a column. Other publishers are read by the words they use."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from atsmjax.data.maturities import find_term
from atsmjax.data.wording import folded


@dataclass(frozen=True)
class Meaning:
    """What is known of a column. With neither `months` nor a `parameter`, it is no part of a curve.

    `usual_unit` is the publisher's, which a user may have changed.
    """

    months: float | None = None
    kind: str | None = None
    compounding: str | None = None
    publisher: str | None = None
    usual_unit: str | None = None
    real: bool = False
    parameter: str | None = None


_BOARD = Meaning(publisher="the Federal Reserve Board's codes", usual_unit="percent")
_H15 = Meaning(None, "par", "semiannual", "the Federal Reserve's H.15 codes", "percent")
_ECB = Meaning(publisher="the ECB's codes", usual_unit="percent")
_BUNDESBANK = Meaning(None, "zero", "annual", "the Bundesbank's series", "percent")
_ZERO = Meaning(kind="zero", compounding="continuous", usual_unit="percent")
_KINDS = {"y": "zero", "sr": "zero", "zc": "zero", "py": "par", "f": "forward", "if": "forward"}
_MONTHS = {"m": 1, "mo": 1, "ms": 1, "wk": 12 / 52}
_TREASURY_TERMS = {3, 6, 12, 24, 36, 60, 84, 120}
_TREASURY_REAL_TERMS = {60, 84, 120, 240, 360}


def _board(match: re.Match[str]) -> Meaning:
    kind = _KINDS[match[2]]
    compounding = "semiannual" if kind == "par" else "continuous"
    return replace(_BOARD, months=12 * int(match[3]), kind=kind, compounding=compounding, real=match[1] == "tips")


def _ecb(match: re.Match[str]) -> Meaning:
    term = find_term(match[2])
    kind = _KINDS[match[1]]
    return replace(_ECB, months=term and term.months, kind=kind, compounding=None if kind == "par" else "continuous")


def _months(count: str, unit: str | None) -> float:
    return int(count) * _MONTHS.get(unit or "", 12)


_CODES: dict[str, Callable[[re.Match[str]], Meaning]] = {
    r"(sven|tips)(y|py|f)(\d+)": _board,
    # One-year forwards, breakevens, term premia and spreads.
    r"(sven|tips)\df\d+|bkeven\w+|acm(tp|rny)\d+|threef(ytp|ftp|f)\d+|t\d+y(ie|ifr|ffm?|\d+[ym]m?)|tb\dsmffm": (
        lambda m: Meaning()
    ),
    r"[dw]?(gs|fii)(\d+)(mo?|yr)?": lambda m: replace(_H15, months=_months(m[2], m[3]), real=m[1] == "fii"),
    r"riflgfc([my])(\d+)(_xii)?_n\.\w+": lambda m: replace(_H15, months=_months(m[2], m[1]), real=bool(m[3])),
    r"[dw]?tb(\d)(ms|wk|yr)|dtb([36])": lambda m: replace(
        _H15, months=_months(m[1] or m[3], m[2] or "m"), kind="zero", compounding="discount"
    ),
    r"acmy(\d\d)": lambda m: replace(_ZERO, months=12 * int(m[1]), publisher="the New York Fed's codes"),
    r"threefy(\d+)": lambda m: replace(_BOARD, months=12 * int(m[1]), kind="zero"),
    r"(?:yc\.[\w.]+\.)?(sr|py|if)_(\d+y(?:\d+m)?|\d+m)": _ecb,
    r"yc\.[\w.]+\.(beta[0-3]|tau[12])": lambda m: replace(_ECB, compounding="continuous", parameter=m[1].upper()),
    r"zst\.zi\.[\w.]+\.r(\d\d)(x|5)x[\w.]*": lambda m: replace(_BUNDESBANK, months=12 * int(m[1]) + 6 * (m[2] == "5")),
    r"zar\.zi\.[\w.]+\.r(\d\d)xx[\w.]*": lambda m: replace(_BUNDESBANK, months=12 * int(m[1]), kind="par"),
    r"zst\.(b[0-3]|t[12])\.[\w.]+": lambda m: replace(
        _BUNDESBANK, parameter=m[1].replace("b", "BETA").replace("t", "TAU")
    ),
    r"20000(4[7-9]|5[01]) t[md]ytm": lambda m: replace(
        _ZERO, months=12 * (int(m[1]) - 46), publisher="CRSP's Fama-Bliss keys"
    ),
    r"bbk01\.w[tz]980([1-6])": lambda m: replace(
        _BUNDESBANK, parameter=("BETA0", "BETA1", "BETA2", "TAU1", "BETA3", "TAU2")[int(m[1]) - 1]
    ),
    r"zc(\d{3,4})yr": lambda m: replace(
        _ZERO, months=12 * int(m[1]) / 100, publisher="the Bank of Canada's codes", usual_unit="decimal"
    ),
    r"iu[dm]a?([sml])([nr])(zc|py)": lambda m: Meaning(
        {"s": 60, "m": 120, "l": 240}[m[1]], _KINDS[m[3]], None, "the Bank of England's codes", "percent", m[2] == "r"
    ),
    r"bc_(\d+)(month|year)": lambda m: replace(
        _H15, months=_months(m[1], m[2][0]), publisher="the US Treasury's codes"
    ),
    r"[a-z]{2}(\d+)([my])t=rr": lambda m: replace(
        _H15, months=_months(m[1], m[2]), compounding=None, publisher="Reuters' codes"
    ),
}
BUNDESBANK_TITLE = re.compile(
    r"term structure of interest rates on listed federal ?securities|zinsstruktur.*bundeswert"
)
# FRED appends these to the code of a series that it has turned into changes or an index.
_TRANSFORMED = re.compile(r"_(chg|ch1|pch|pc1|pca|cch|cca|log|nbd\d*|flags?)")


def recognise_code(text: str) -> Meaning | None:
    """Recognise a publisher's series from a column's folded name or description."""
    is_flag = text.endswith("_flags")
    for code, read in _CODES.items():
        if match := re.search(rf"(?<![a-z0-9])(?:{code})(?![a-z0-9])(?P<ending>_\w+)?", text):
            return Meaning() if _TRANSFORMED.fullmatch(match["ending"] or "") or is_flag else read(match)
    if BUNDESBANK_TITLE.search(text) and (term := find_term(text)):
        return replace(_BUNDESBANK, months=term.months, kind="par" if re.search("k?[ck]o?upon", text) else "zero")
    return None


def recognise_layout(names: Sequence[str], text: str) -> Meaning:
    """Recognise a layout from a table's folded names and notes, for publishers whose files do not say what they
    hold.
    """
    terms = [find_term(name) for name in names if re.fullmatch(r"x?[\d.]+[ .](mo|month|yr)", name)]
    months = {term.months for term in terms if term}
    real = months <= _TREASURY_REAL_TERMS and len(months) >= 3
    if len(terms) == len(names) and months >= _TREASURY_TERMS and months <= _TREASURY_TERMS | {1, 1.5, 2, 4, 240, 360}:
        return replace(_H15, publisher="the US Treasury's layout")
    if len(terms) == len(names) and real:
        return replace(_H15, publisher="the US Treasury's layout", real=True)
    if re.match(r"(interest rate( \(.*\))?|国債金利情報.*) \((unit|単位) ?: ?%\)", text):
        return replace(_H15, publisher="the layout of Japan's Ministry of Finance")
    if re.match(r"uk [\w ]*(spot|forward) curve", text):
        return Meaning(compounding="continuous", usual_unit="percent")
    return Meaning()


def usual_date_order(names: Sequence[str]) -> str | None:
    """Give the order of day and month in a table with these columns, if they are those of the US Treasury."""
    names = [folded(name) for name in names]
    bills = all(re.fullmatch(r"\d+ weeks (bank discount|coupon equivalent)", name) for name in names)
    return "mdy" if bills or recognise_layout(names, "").publisher else None


def is_boards_curve_file(text: str) -> bool:
    return "svenyxx" in text or "tipsyxx" in text
