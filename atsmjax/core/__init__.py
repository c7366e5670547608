"""What a model is, and what estimators and results may ask of it."""
