"""Particle filters for a `StateSpace` or a `NonlinearStateSpace`."""
