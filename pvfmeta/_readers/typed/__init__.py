"""Reads a table that someone typed.

`by_words`, `by_structure` and the user's flags each propose readings to a `Sheet`. `judge` accepts
one or has `question` ask, and `layout` and `extract` turn the accepted one into studies.
"""
