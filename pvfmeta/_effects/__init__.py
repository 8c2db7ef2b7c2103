"""Turns counts, means and intervals into effects, their variances and their scatter."""
