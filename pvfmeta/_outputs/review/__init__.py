"""All the analyses of a review at once."""
