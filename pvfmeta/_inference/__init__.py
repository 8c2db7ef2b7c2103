"""Reads quantiles, areas and p-values off a curve, whatever method drew it."""
