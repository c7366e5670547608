"""Benchmark rates when the government can default."""
