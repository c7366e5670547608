"""NUTS, Gibbs and particle Metropolis, on the posterior density of any model."""
