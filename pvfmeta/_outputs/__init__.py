"""Makes every sentence, table and picture from a `Document` of finished fits."""
