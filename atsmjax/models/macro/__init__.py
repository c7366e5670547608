"""Gaussian affine models with macro factors."""
