"""The dynamic Nelson-Siegel models."""
