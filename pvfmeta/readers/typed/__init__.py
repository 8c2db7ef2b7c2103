"""Finds what the headers of a typed table mean, and which of its rows are studies. Private."""
