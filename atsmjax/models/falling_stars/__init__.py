"""The model with a trend in the short rate."""
