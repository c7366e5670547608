"""What the credit share rests on, the estimates that make economic sense, and the set-ups to compare it across."""

from typing import Any

import numpy as np

from atsmjax.core.hints import Headline, Plausible, Variant
from atsmjax.data.instruments import InstrumentPanel
from atsmjax.data.maturities import to_label
from atsmjax.models.credit.tips_default import table_8
from atsmjax.models.credit.tips_default.results import nearest_five_years

_RESTS_ON = (
    *("recovery", "default_loss", "inflation_jump", "indexation", "inflation_loading", "spread_error_sd"),
    # Credit that feeds liquidity widens the spread too, and counts as liquidity.
    *("q_feedback[credit_1>liquidity]", "q_feedback[credit_2>liquidity]"),
)
PLAUSIBLE = {
    "credit_share": Plausible(
        -5.0, np.inf, "A negative share means that TIPS would fare better than Treasuries in a default."
    ),
    "inflation_jump": Plausible(-0.05, np.inf, "Prices would fall in a default, where they have mostly risen."),
    "recovery": Plausible(0.05, np.inf, "Holders would be left with next to nothing, which is rare for sovereigns."),
    "seasonal_loading": Plausible(
        0.0, 2.5, "TIPS have stronger seasons than the price index. Is it adjusted? Give the unadjusted one."
    ),
}


def headline(panel: InstrumentPanel) -> Headline:
    months = sorted(quote.months for quote in panel.quotes if quote.instrument == "tips")
    title = f"Credit's share of the mean {to_label(months[nearest_five_years(months)])} spread"
    return Headline(title, _RESTS_ON, "credit_share", "%")


def variants(options: dict[str, Any], panel: InstrumentPanel) -> dict[str, Variant]:
    """Give only those that differ from these options."""
    found = {"Without seasons and the lag": Variant({"seasonality": False})}
    if options["version"] == "later":
        cds = [quote.months for quote in panel.quotes if quote.instrument == "cds"]
        nearest = to_label(cds[nearest_five_years(cds)])
        if len(cds) > 1:
            found[f"The {nearest} CDS alone"] = Variant({"cds_maturities": nearest, "n_credit": 1})
        found |= {
            "Three Gaussian factors": Variant({"n_nominal": 2, "n_inflation": 1}),
            "Credit does not move inflation before a default": Variant(fixed={"inflation_loading": 0.0}),
            "Autocorrelated errors": Variant({"autocorrelated_errors": True}),
        }
    else:
        found |= {
            "Liquidity fitted with the other factors": Variant({"liquidity_last": False}),
            "Table 8's recoveries": Variant(fixed={"recovery": table_8.RECOVERY}),
        }
    return {name: one for name, one in found.items() if one.fixed or options | dict(one.options) != options}
