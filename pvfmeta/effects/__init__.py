"""Private. From counts, means and intervals to effects, their variances and their scatter."""
