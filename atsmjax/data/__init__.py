"""Panels of rates and their readers. Nothing here imports JAX."""
