"""One writer for each format. Each takes a list of blocks, and knows nothing of their subject."""
