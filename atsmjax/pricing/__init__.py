"""The affine pricing recursion and the instruments priced with it."""

from atsmjax.pricing.bonds import expected_rates, log_bond_prices, to_yields
from atsmjax.pricing.claims import price
from atsmjax.pricing.credit import CreditDefaultSwap, Event, Unit, ZeroCouponBond
from atsmjax.pricing.grid import MaturityGrid
from atsmjax.pricing.recursion import multi_horizon_transform
from atsmjax.pricing.regimes import regime_log_prices
from atsmjax.pricing.swaps import AccruingCreditDefaultSwap, InterestRateSwap

__all__ = [
    "AccruingCreditDefaultSwap",
    "CreditDefaultSwap",
    "Event",
    "InterestRateSwap",
    "MaturityGrid",
    "Unit",
    "ZeroCouponBond",
    "expected_rates",
    "log_bond_prices",
    "multi_horizon_transform",
    "price",
    "regime_log_prices",
    "to_yields",
]
