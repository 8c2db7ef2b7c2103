"""Makes every sentence, table and picture from finished fits.

An output is a list of `blocks`. `analysis` and `review` say which blocks each of their outputs has,
and `writers` has one writer for each format.
"""
