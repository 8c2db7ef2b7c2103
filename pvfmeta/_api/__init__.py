"""The public objects: models and reviews, and the results that they return."""
