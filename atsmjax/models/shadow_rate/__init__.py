"""The model with a lower bound under a shadow rate."""
