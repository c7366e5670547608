"""Devices, compiling and caches."""
