"""Fiscal limits from sovereign CDS."""
