"""Telling a table of bonds by its header, and what each of its columns holds."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

from atsmjax.data.tables.dates import is_date, text_of
from atsmjax.data.tables.grid import Grid
from atsmjax.data.wording import folded
from atsmjax.errors import InputError

# By field, patterns for the name of its column in order of preference. They are compared without units and punctuation.
NAMES = {
    "date": "date, (quote|trade|price|pricing|valuation|as of|close of business|cob) ?date, as ?of, caldt, datum",
    "settlement": "settle(ment)?( ?date)?",
    "bond": "isin( code)?, cusip ?[89]?, (bond|security) ?(id|code), id, identifier, sedol, ticker, bond, security",
    "name": "((bond|gilt|security) )?name, (security )?description",
    "coupon": "(annual )?coupon( ?rate)?, cpn( ?rate)?, interest rate, tcouprt, kupon, rate",
    "maturity": "maturity( ?date)?, (redemption|mat) ?date, redemption, matures, tmatdt, falligkeit",
    "issue": "dated( ?date)?, (first|original) issue( ?date)?, issue( ?date)?, issued, tdatdt",
    "first_coupon": "first (coupon|payment)( ?date)?",
    "dirty_price": "(dirty|full|gross|invoice)( ?price)?",
    "clean_price": "(clean|flat)( ?price)?, mid( ?price)?, price, px ?(last|mid), close, last, end of day, kurs",
    "bid": "(px )?bid( ?price)?, tdbid, sell",
    "ask": "(px )?(ask(ed)?|offer)( ?price)?, tdask, buy",
    "yield": "yield( to maturity)?, ytm, (gross )?redemption yield, gry, mid yield, yld, rendite",
    "accrued": "accrued( ?interest)?, acc ?int, tdaccint, ai",
    "kind": "kind, ((security|bond|instrument) ?)?type",
    "call": "(first )?call ?date, callable",
    "index_ratio": "index ?ratio",
    "issuer": "issuer, country",
    "days": "days( to (payment|cash ?flow))?",
    "payment_date": "(payment|pay|cash ?flow) ?date",
    "payment": "payment, cash ?flow, amount",
}
PRICES = ("dirty_price", "clean_price", "bid", "ask", "yield")
ARE_BONDS = (
    "These are bond prices. The models ns, nss, kernel-ridge, dns, afns and jsz take those, as does read_bonds. For "
    "any other use, fit one of them first and pass its zero_yields.csv."
)
_UNITS = re.compile(r"\b(in )?(pct|percent|per 100|gbp|usd|eur)\b")
_ROWS_SEARCHED = 30


class BondFileError(InputError):
    """A reader of yields has met a table of bond prices."""


class Header(NamedTuple):
    """The number of the header's row, its names, and the position of each field that it has."""

    row: int
    names: list[str]
    positions: dict[str, int]

    @property
    def has_payments(self) -> bool:
        return "payment" in self.positions and bool({"days", "payment_date"} & self.positions.keys())

    @property
    def lacking(self) -> list[str]:
        """The fields that a table of bonds needs, and that this one does not have."""
        needs = {
            "a date": ("date", "settlement"),
            "a price or a yield": PRICES[:-1] if self.has_payments else PRICES,
            **({"an identifier": ("bond",)} if self.has_payments else {"a maturity": ("maturity",)}),
            **({} if self.has_payments else {"a coupon": ("coupon", "name")}),
        }
        return [need for need, fields in needs.items() if not self.positions.keys() & fields]


def find_header(grid: Grid, labels: Mapping[str, str]) -> Header:
    """Give the row near the top that names the most fields. `labels` give the fields of columns by name."""
    rows = [(number, [text_of(cell) for cell in row]) for number, row in itertools.islice(grid.top(), _ROWS_SEARCHED)]
    headers = [Header(number, names, _positions(names, labels)) for number, names in rows]
    return max(headers, key=lambda header: len(header.positions), default=Header(0, [], {}))


def refuse_bonds(grid: Grid) -> None:
    """Raise `BondFileError` for a table with prices and payments, or with prices and maturities that are dates."""
    top = (text_of(cell).lower() for _, row in itertools.islice(grid.top(), _ROWS_SEARCHED) for cell in row)
    # This spares other files the search.
    if not re.search("coup|cpn|kupon|price|pay|cash|isin|cusip", " ".join(top)):
        return
    header = find_header(grid, {})
    if not header.positions.keys() & PRICES or header.row + 1 >= len(grid):
        return
    cell = dict(enumerate(grid.row(header.row + 1))).get(header.positions.get("maturity", -1), "")
    if header.has_payments or (is_date(cell) and len(text_of(cell)) >= len("1/1/30")):
        raise BondFileError(ARE_BONDS)


def _positions(names: list[str], labels: Mapping[str, str]) -> dict[str, int]:
    given = {folded(name): field for name, field in labels.items()}
    plain = {i: _plain(name) for i, name in enumerate(names) if name and folded(name) not in given}
    found = {}
    for field, spellings in NAMES.items():
        for spelling in spellings.split(", "):
            if matching := [i for i, name in plain.items() if re.fullmatch(spelling, name)]:
                found[field] = matching[0]
                break
    return found | {given[folded(name)]: i for i, name in enumerate(names) if given.get(folded(name))}


def _plain(name: str) -> str:
    return " ".join(_UNITS.sub("", re.sub("[^a-z0-9]+", " ", folded(name))).split())
