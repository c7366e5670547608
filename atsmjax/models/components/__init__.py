"""Factor models with free loadings."""
