"""Affine models with stochastic volatility."""
