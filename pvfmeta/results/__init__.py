"""Offers what a fit found, in the manner of statsmodels. Private, but for the exported classes."""
