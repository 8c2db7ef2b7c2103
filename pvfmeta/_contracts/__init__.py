"""Defines all that a plugin author touches: the parts, and what they take and return."""
