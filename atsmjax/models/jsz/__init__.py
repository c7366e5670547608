"""The Gaussian affine model in portfolios of yields."""
