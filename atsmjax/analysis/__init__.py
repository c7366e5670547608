"""Premia and forecasts, as plain functions of a model's prices and dynamics."""
