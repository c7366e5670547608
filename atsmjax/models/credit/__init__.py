"""The three models of sovereign credit."""
