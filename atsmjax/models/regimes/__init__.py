"""Models with Markov-switching regimes."""
