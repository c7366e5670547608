"""Default risk in Treasuries and TIPS."""
