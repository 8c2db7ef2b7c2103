"""Private. All that a plugin author touches: the kinds of part, and what they take and return."""
