"""Static curves, fitted to each date."""
