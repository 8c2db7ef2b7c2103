"""Private. From a curve to its quantiles, areas and p-values, whatever method drew it."""
