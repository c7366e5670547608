"""The affine pricing recursion and the instruments priced with it."""

from atsmjax.pricing.bonds import expected_rates, log_bond_prices, to_yields
from atsmjax.pricing.grid import MaturityGrid
from atsmjax.pricing.recursion import multi_horizon_transform

__all__ = ["MaturityGrid", "expected_rates", "log_bond_prices", "multi_horizon_transform", "to_yields"]
