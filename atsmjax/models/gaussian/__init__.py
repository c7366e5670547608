"""What the Gaussian families share."""
