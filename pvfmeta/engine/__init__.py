"""Private. Runs studies through adjuster, provider and combiner. One fit is a batch of one."""
