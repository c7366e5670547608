"""Prices of coupon bonds: reading them, their payments and yields, and which of them a curve should rest on."""
