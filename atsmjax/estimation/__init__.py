"""Estimators, written once against the abstract model."""
