"""Finding and verifying the highest optimum of a criterion."""
