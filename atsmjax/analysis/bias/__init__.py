"""Corrections for the small-sample bias of a VAR."""
