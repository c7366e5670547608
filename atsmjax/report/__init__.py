"""Plots and the HTML page, from labelled tables alone."""
