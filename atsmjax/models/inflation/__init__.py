"""Joint models of nominal and real yields."""
