"""Turns tables into data sets, as docs/input-files.md describes."""
