"""The keys that a panel of bonds adds to a saved result. Its payments are saved, so no calendar can change them."""

from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.bonds.conventions import Conventions
from atsmjax.data.bonds.panel import COLUMNS, BondPanel, Bonds
from atsmjax.data.bonds.payments import Payments
from atsmjax.data.bonds.selection import REASONS

_DATES = ("date", "maturity", "issue", "settlement")
_TEXTS = ("bond", "reason")
_NUMBERS = ("coupon", "accrued", "dirty_price", "yield", "duration", "weight", "first", "stop", "position")
_CONVENTIONS = (
    *("day_count", "coupons_per_year", "settlement_days", "holidays"),
    *("first_coupon", "ex_dividend_days", "end_of_month"),
)


def encode(panel: BondPanel) -> dict[str, Any]:
    bonds = panel._bonds
    quotes = bonds.quotes
    payments = bonds.payments
    texts = {name: quotes[name].cat for name in _TEXTS}
    return {
        "quotes": {
            **{name: quotes[name].to_numpy().astype("datetime64[D]") for name in _DATES},
            **{name: quotes[name].to_numpy() for name in _NUMBERS},
            **{name: {"names": list(own.categories), "codes": own.codes.to_numpy()} for name, own in texts.items()},
        },
        "payments": {"dates": payments.dates, "amounts": payments.amounts, "positions": payments.positions},
        "market": bonds.market,
        "conventions": {name: getattr(bonds.conventions, name) for name in _CONVENTIONS},
        "compounding": bonds.compounding,
        "options": bonds.options,
    }


def decode(saved: dict[str, Any]) -> dict[str, Any]:
    found = saved["quotes"]
    columns = {
        **{name: found[name].astype("datetime64[s]") for name in _DATES},
        **{name: np.asarray(found[name]) for name in _NUMBERS},
        **{name: pd.Categorical.from_codes(found[name]["codes"], found[name]["names"]) for name in _TEXTS},
    }
    payments = saved["payments"]
    bonds = Bonds(
        quotes=pd.DataFrame(columns, columns=list(COLUMNS)).astype({"reason": REASONS}),
        payments=Payments(dates=payments["dates"], amounts=payments["amounts"], positions=payments["positions"]),
        market=saved["market"],
        conventions=Conventions(**{name: saved["conventions"][name] for name in _CONVENTIONS}),
        compounding=saved["compounding"],
        options=saved["options"],
    )
    return {"_all_bonds": bonds}
