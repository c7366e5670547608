"""Results with pandas labels, and their files."""
